using Pgf.Cli.Experiments.Baselines;
using Pgf.Cli.Experiments.Reference;
using Pgf.Cli.Experiments.Trials;
using Pgf.Cli.Plots;
using ScottPlot;

namespace Pgf.Cli.Experiments.Paper;

/// <summary>Time against the state's size, beside dense real-time recurrent learning.</summary>
internal sealed class Complexity()
    : Experiment("complexity", "Complexity", "Linear in the state size, against polynomial.")
{
    private const string Ours = "Pgf grad", Dense = "Dense RTRL";

    public override Findings Run(ExperimentSetup setup)
    {
        int[] sizes = setup.Pick<int[]>([8, 16, 32, 64, 128, 256], [8, 16, 32, 64, 128], [8, 20, 32]);
        var (width, shortLength, longLength) = setup.Pick((64, 100, 5000), (64, 100, 2000), (16, 50, 100));
        using var device = Device.Cpu(threads: 1);
        var samples = new List<Sample>();
        foreach (int states in sizes)
        {
            var check = LayerProblem.Draw(width, shortLength, _ => LayerProblem.PaperLogRate, states);
            double[] expected = new ReferenceLayer(check, setup.Cancellation).Gradient()["A_log"];
            Sample Prepare(string method, int length, Func<LayerProblem, TensorData> gradient)
            {
                double error = Statistics.RelativeError(gradient(check), expected);
                var problem = LayerProblem.Draw(width, length, _ => LayerProblem.PaperLogRate, states);
                problem = problem.HeldForGradient();
                return new(method, states, error, length, () => gradient(problem));
            }

            samples.Add(Prepare(Ours, longLength, problem => RateGradient(problem, device, setup.Options)));
            samples.Add(Prepare(Dense, shortLength, problem => Baseline.DenseRtrl(problem)["A_log"]));
        }

        // Each round times every size, so that a change of load cannot pass for growth.
        int rounds = setup.Pick(5, 3, 1);
        for (int round = 0; round < rounds; round++)
            samples.ForEach(sample => sample.Time());

        var chart = new Chart("", Axis.Log("states per channel, N"), Axis.Log("microseconds per step"))
        {
            Legend = Alignment.UpperLeft,
        };
        var methods = samples.ToLookup(sample => sample.Method);
        foreach (var method in methods)
        {
            chart.Line(
                method.Key, method.Select(sample => (double)sample.States),
                method.Select(sample => sample.Microseconds), markers: true);
        }

        double Power(string method) => Statistics.Fit(
            methods[method].TakeLast(3)
                .Select(sample => (Math.Log(sample.States), Math.Log(sample.Microseconds)))).Slope;
        return new(
            new(
                ["method", "states", "microseconds_per_step", "relative_error"],
                samples.Select(
                    sample => new object[] { sample.Method, sample.States, sample.Microseconds, sample.Error })),
            [chart],
            $"Time grows as N^{Power(Ours):F1}, against N^{Power(Dense):F1}. At N = {sizes[^1]}, Pgf has "
                + $"{methods[Dense].Last().Microseconds / methods[Ours].Last().Microseconds:N0}× the speed.",
            $"Both compute the gradient in `A_log` at D = {width} on one CPU thread, with errors of at most "
                + $"{samples.Select(sample => sample.Error).Worst():0.0e0} on {shortLength} steps. Dense RTRL is timed "
                + $"on those, and Pgf on {longLength:N0}, since on so few a call's set-up would hide its growth. The "
                + $"powers are fitted to the three largest sizes, each timed in {rounds} interleaved rounds.");
    }

    private static TensorData RateGradient(LayerProblem problem, Device device, CallOptions options)
    {
        using var model = Model.FromWeights(problem.Weights, device);
        var gradient = TensorData.Zeros(ElementType.Float32, problem.States);
        model.GradInto(
            new() { U = problem.Input }, new() { Y = problem.Cotangent }, new() { ["A_log"] = gradient }, options);
        return gradient;
    }

    private sealed record Sample(string Method, int States, double Error, int Length, Action Call)
    {
        private readonly List<double> _times = [];

        public double Microseconds => _times.Median() / Length * 1e6;

        public void Time() => _times.Add(TrialWork.SecondsOf(Call));
    }
}
