using Pgf.Cli.Experiments.Reference;
using Pgf.Cli.Plots;
using Pgf.Native;

namespace Pgf.Cli.Experiments.Paper;

/// <summary>Whether the error grows with the length, in each precision.</summary>
internal sealed class LengthInvariance()
    : Experiment("length-invariance", "Length invariance", "Slope −2.6e-10, p = 0.478.")
{
    private static readonly Precision[] Precisions =
        [Precision.BFloat16, Precision.Float16, Precision.Float32, Precision.Float64];

    public override Findings Run(ExperimentSetup setup)
    {
        int[] lengths = setup.Pick<int[]>(
            [1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000], [1000, 2000, 5000, 10_000], [400, 800]);
        var (width, seeds) = setup.Pick((64, 3), (64, 3), (16, 2));
        using var cpu = Device.Cpu();
        var samples =
            setup.InParallel([.. lengths.SelectMany(length => Enumerable.Repeat(length, seeds)).Index()], run =>
        {
            var problem = Rounded(LayerProblem.Draw(width, run.Item, _ => LayerProblem.PaperLogRate, seed: run.Index));
            double[] expected = new ReferenceLayer(problem, setup.Cancellation).Tangent();
            return Array.ConvertAll(Precisions, precision =>
            {
                var tangent = problem.Tangent(
                    precision == Precision.Float64 ? cpu : setup.Device, setup.Options with { Precision = precision });
                return new Sample(
                    precision.StorageType().Name(), run.Item, run.Index, Statistics.RelativeError(tangent, expected));
            });
        }).SelectMany(run => run).ToList();

        // The axis runs on, to leave room for the legend.
        var steps = Axis.Log("steps") with { Max = lengths[^1] * Math.Pow((double)lengths[^1] / lengths[0], 0.25) };
        var chart = new Chart("", steps, Axis.Log("relative error of the tangent"));
        var summaries = new List<string>();
        foreach (var format in samples.GroupBy(sample => sample.Format))
        {
            chart.Points(
                format.Key, format.Select(sample => (double)sample.Length),
                format.Select(sample => sample.Error), size: 8);
            var trend = Statistics.Fit(format.Select(sample => ((double)sample.Length, sample.Error)));
            double mean = format.Average(sample => sample.Error), drift = trend.Slope * lengths[^1] / mean;
            summaries.Add($"{format.Key} {mean:0.0e0}: slope {trend.Slope:0.0e0} ({drift:0.0%}), p = {trend.P:F2}.");
        }

        return new(
            new(
                ["precision", "length", "seed", "relative_error"],
                samples.Select(sample => new object[] { sample.Format, sample.Length, sample.Seed, sample.Error })),
            [chart],
            "The mean error, its slope per step, and what that adds over the longest L. "
                + string.Join(' ', summaries),
            $"D = {width} and log|A| = {LayerProblem.PaperLogRate}, as in the paper's code, with {seeds} fresh seeds "
                + $"at each L from {lengths[0]:N0} to {lengths[^1]:N0}. Inputs and weights are rounded to numbers that "
                + "every format holds exactly. The slope is a least-squares fit of the error on L, and p is Student's "
                + "two-sided test that it is zero.");
    }

    private static LayerProblem Rounded(LayerProblem problem) => problem with
    {
        Weights = TensorSet.Of(problem.Weights.Select(pair => KeyValuePair.Create(pair.Key, Rounded(pair.Value)))),
        Input = Rounded(problem.Input),
        Direction = Rounded(problem.Direction),
    };

    /// <summary>bfloat16 has the fewer digits, and float16 the narrower range.</summary>
    private static TensorData Rounded(TensorData tensor)
    {
        var bytes = new byte[tensor.Count * ElementType.BFloat16.Size()];
        tensor.Read(0, bytes, ElementType.BFloat16);
        return TensorData.From(
            TensorData.FromBytes(bytes, ElementType.BFloat16, tensor.Shape).ToArray<Half>(), tensor.Shape).Held();
    }

    private sealed record Sample(string Format, int Length, int Seed, double Error);
}
