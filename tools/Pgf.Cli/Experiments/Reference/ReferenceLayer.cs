using System.Runtime.CompilerServices;
using Pgf.Native.Cpu;

namespace Pgf.Cli.Experiments.Reference;

/// <summary>
/// The PGF layer step by step in float64, with none of the library's kernels: what errors are measured against.
/// </summary>
internal sealed class ReferenceLayer(LayerProblem problem, CancellationToken cancellation)
{
    private readonly int _width = problem.Width, _states = problem.States;
    private readonly double[] _rates = [.. problem.Weights["A_log"].ToArray<double>().Select(log => -Math.Exp(log))];
    private readonly double[] _skip = problem.Weights["D"].ToArray<double>();
    private readonly double _scale = Math.Max(problem.Weights["redshift_scale"].ToArray<double>()[0], 0.5);
    private readonly Linear _step = new(problem.Weights, "dt_proj"), _write = new(problem.Weights, "B_proj");
    private readonly Linear _read = new(problem.Weights, "C_proj"), _estimator = new(problem.Weights, "init_estimator");
    private readonly Transition[] _transitions = new Transition[problem.Width * problem.States];
    private readonly Dual<double>[] _latest = new Dual<double>[problem.Width * problem.States];

    /// <summary>The tangent of y. Another recurrence replaces that one part, and all else stays in float64.</summary>
    public double[] Tangent(Recurrence? recurrence = null)
    {
        recurrence ??= new PlainLoop<double>();
        recurrence.Start(_estimator.Apply(
            Stretch(problem.Input, 0, _estimator.Inputs), Stretch(problem.Direction, 0, _estimator.Inputs)));
        var tangent = new double[problem.Input.Count];
        for (int step = 0; step < problem.Length; step++)
        {
            foreach (var (channel, readOut) in Advance(recurrence, step, Row(problem.Direction, step)).Index())
                tangent[(step * _width) + channel] = Softplus(readOut).Tangent * _scale;
        }

        return tangent;
    }

    /// <summary>The gradient of ⟨cotangent, y⟩ in the input and in every weight. Ask for it once.</summary>
    public Dictionary<string, double[]> Gradient()
    {
        double[] opening = Stretch(problem.Input, 0, _estimator.Inputs), still = new double[_width];
        var (recurrence, initial) = (new PlainLoop<double>(), _estimator.Apply(opening, []));
        recurrence.Start(initial);
        List<double[]> history = [[.. initial.Select(state => state.Value)]];
        var readOuts = new Dual<double>[problem.Length][];
        for (int step = 0; step < problem.Length; step++)
        {
            readOuts[step] = Advance(recurrence, step, still);
            history.Add(Array.ConvertAll(_latest, state => state.Value));
        }

        var gradient = new Dictionary<string, double[]>
        {
            ["u"] = new double[problem.Input.Count],
            ["A_log"] = new double[_states],
            ["D"] = new double[_width],
            ["redshift_scale"] = new double[1],
        };
        var dh = new double[initial.Length];
        for (int step = problem.Length - 1; step >= 0; step--)
            Retreat(step, readOuts[step], history[step], history[step + 1], dh, gradient);
        _estimator.Pull(opening, dh, gradient["u"].AsSpan(0, opening.Length));
        foreach (var layer in new[] { _step, _write, _read, _estimator })
            layer.AddGradientTo(gradient);
        return gradient;
    }

    // Rounding 1 + e^−|x| costs an absolute 1e-16, which is nothing beside the results near 1 that these inputs give.
    private static Dual<double> Softplus(Dual<double> x) =>
        x.Through(Math.Max(x.Value, 0) + Math.Log(1 + Math.Exp(-Math.Abs(x.Value))), 1 / (1 + Math.Exp(-x.Value)));

    /// <summary>φ₁(z) = (e^z − 1)/z, given e^z. Near zero that would cancel, so there it is a series.</summary>
    [MethodImpl(Jit.Inline)]
    private static Dual<double> Gain(Dual<double> z, double power)
    {
        double x = z.Value;
        if (Math.Abs(x) > 0.01)
            return z.Through((power - 1) / x, (power - ((power - 1) / x)) / x);
        double slope =
            (1 / 2.0) + (x * ((1 / 3.0) + (x * ((1 / 8.0) + (x * ((1 / 30.0) + (x * ((1 / 144.0) + (x / 840)))))))));
        return z.Through(power - (x * slope), slope);
    }

    private static double[] Stretch(TensorData tensor, long start, int count)
    {
        var elements = new double[count];
        tensor.CopyTo<double>(start, elements);
        return elements;
    }

    private double[] Row(TensorData tensor, int step) => Stretch(tensor, (long)step * _width, _width);

    /// <summary>Takes a step, and returns Σₙ C·h + D·u.</summary>
    [MethodImpl(Jit.Loop)]
    private Dual<double>[] Advance(Recurrence recurrence, int step, double[] du)
    {
        cancellation.ThrowIfCancellationRequested();
        double[] u = Row(problem.Input, step);
        Dual<double>[] dt = _step.Apply(u, du), b = _write.Apply(u, du), c = _read.Apply(u, du);
        for (int channel = 0; channel < _width; channel++)
        {
            Dual<double> input = new(u[channel], du[channel]), delta = Softplus(dt[channel]);
            for (int state = 0, index = channel * _states; state < _states; state++, index++)
            {
                Dual<double> z = delta * _rates[state], decay = z.Exp();
                _transitions[index] = new(z, decay);
                _latest[index] = Gain(z, decay.Value) * b[state] * input;
            }
        }

        recurrence.Advance(step, _transitions, _latest);
        var readOuts = new Dual<double>[_width];
        for (int channel = 0; channel < _width; channel++)
        {
            var sum = new Dual<double>(u[channel], du[channel]) * _skip[channel];
            for (int state = 0; state < _states; state++)
                sum += c[state] * _latest[(channel * _states) + state];
            readOuts[channel] = sum;
        }

        return readOuts;
    }

    /// <summary>
    /// Takes the states' cotangent back over a step. A tangent of 1 makes each function give its slope.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    private void Retreat(
        int step,
        Dual<double>[] readOuts,
        double[] before,
        double[] after,
        double[] dh,
        Dictionary<string, double[]> gradient)
    {
        cancellation.ThrowIfCancellationRequested();
        double[] u = Row(problem.Input, step), g = Row(problem.Cotangent, step), dLogRates = gradient["A_log"];
        Dual<double>[] dt = _step.Apply(u, []), b = _write.Apply(u, []), c = _read.Apply(u, []);
        double[] dStep = new double[_width], db = new double[_states], dc = new double[_states];
        var du = gradient["u"].AsSpan(step * _width, _width);
        for (int channel = 0; channel < _width; channel++)
        {
            Dual<double> delta = Softplus(new(dt[channel].Value, 1));
            Dual<double> output = Softplus(new(readOuts[channel].Value, 1));
            double dSum = g[channel] * _scale * output.Tangent;
            gradient["redshift_scale"][0] += _scale > 0.5 ? g[channel] * output.Value : 0;
            gradient["D"][channel] += dSum * u[channel];
            du[channel] += dSum * _skip[channel];
            for (int state = 0, index = channel * _states; state < _states; state++, index++)
            {
                double z = delta.Value * _rates[state], decay = Math.Exp(z);
                double total = dh[index] + (dSum * c[state].Value);
                var gain = Gain(new(z, 1), decay);
                double dz = total * ((decay * before[index]) + (gain.Tangent * b[state].Value * u[channel]));
                dc[state] += dSum * after[index];
                db[state] += total * gain.Value * u[channel];
                du[channel] += total * gain.Value * b[state].Value;
                dStep[channel] += dz * _rates[state] * delta.Tangent;
                dLogRates[state] += dz * z;
                dh[index] = total * decay;
            }
        }

        _step.Pull(u, dStep, du);
        _write.Pull(u, db, du);
        _read.Pull(u, dc, du);
    }
}
