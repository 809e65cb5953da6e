namespace Pgf.Tests.Support;

/// <summary>
/// The selective scan and its tangent as a plain float64 loop over one channel, written from the formula and sharing
/// nothing with the library.
/// </summary>
internal sealed class SelectiveLoop(double[] a, Discretization discretization, double[]? dA = null)
{
    private readonly double[] _h = new double[a.Length];
    private readonly double[] _dh = new double[a.Length];

    /// <summary>One step, for a direction in u, Δ and A.</summary>
    public (double Y, double Tangent) Step(
        double u, double du, double delta, double dDelta, ReadOnlySpan<float> b, ReadOnlySpan<float> c)
    {
        double y = 0, dy = 0;
        for (int n = 0; n < a.Length; n++)
        {
            double x = delta * a[n], dx = (dDelta * a[n]) + (delta * (dA?[n] ?? 0)), decay = Math.Exp(x);
            bool near = Math.Abs(x) < 1e-4;
            double phi = near ? 1 + (x / 2) + (x * x / 6) : (decay - 1) / x;
            double dPhi = dx * (near ? 0.5 + (x / 3) + (x * x / 8) : (decay - phi) / x);
            var (gain, dGain) = discretization switch
            {
                Discretization.Euler => (delta, dDelta),
                Discretization.Zoh => (delta * phi, (dDelta * phi) + (delta * dPhi)),
                _ => (phi, dPhi),
            };
            _dh[n] = (decay * (_dh[n] + (dx * _h[n]))) + (b[n] * ((dGain * u) + (gain * du)));
            _h[n] = (decay * _h[n]) + (gain * b[n] * u);
            y += c[n] * _h[n];
            dy += c[n] * _dh[n];
        }

        return (y, dy);
    }

    /// <summary>The outputs and tangents of one sequence, each as <c>[channel][step]</c>.</summary>
    public static (double[][] Y, double[][] Tangent) Run(
        SelectiveInputs x, SelectiveInputs v, Discretization discretization = default)
    {
        (int channels, int states, int length) = ((int)x.A.Shape[0], (int)x.A.Shape[1], (int)x.U.Shape[1]);
        float[] Direction(string name) => v.GetValueOrDefault(name)?.ToArray<float>() ?? new float[x.U.Count];
        float[] u = x.U.ToArray<float>(), delta = x.Delta.ToArray<float>(), b = x.B.ToArray<float>(),
            c = x.C.ToArray<float>();
        float[] du = Direction("u"), dDelta = Direction("delta");
        double[][] y = new double[channels][], tangent = new double[channels][];
        Parallel.For(0, channels, d =>
        {
            var own = (d * states)..((d + 1) * states);
            var loop = new SelectiveLoop(
                x.A.ToArray<double>()[own], discretization, v.GetValueOrDefault("A")?.ToArray<double>()[own]);
            (y[d], tangent[d]) = (new double[length], new double[length]);
            for (int t = 0, at = d; t < length; t++, at += channels)
            {
                (y[d][t], tangent[d][t]) =
                    loop.Step(u[at], du[at], delta[at], dDelta[at], b.AsSpan(t * states), c.AsSpan(t * states));
            }
        });
        return (y, tangent);
    }

    /// <summary>The greatest relative error of any one channel of a <c>[1, length, channels]</c> result.</summary>
    public static double WorstChannel(TensorData actual, double[][] expected)
    {
        float[] values = actual.ToArray<float>();
        return expected.Select((channel, d) =>
        {
            double difference = 0, size = 0;
            for (int t = 0; t < channel.Length; t++)
            {
                double error = values[(t * expected.Length) + d] - channel[t];
                (difference, size) = (difference + (error * error), size + (channel[t] * channel[t]));
            }

            return double.IsNaN(difference)
                ? double.PositiveInfinity
                : Math.Sqrt(size == 0 ? difference : difference / size);
        }).Max();
    }
}
