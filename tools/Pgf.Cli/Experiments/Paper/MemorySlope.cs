using Pgf.Cli.Experiments.Trials;
using Pgf.Cli.Plots;

namespace Pgf.Cli.Experiments.Paper;

/// <summary>How fast each method's memory grows with the length.</summary>
internal sealed class MemorySlope()
    : Experiment(
        "memory-slope", "Memory slope", "Per 10,000 steps: autograd 1,030 MB, PGF 32.9 MB (the input and output).")
{
    public override Findings Run(ExperimentSetup setup)
    {
        int[] lengths = setup.Pick<int[]>([10_000, 20_000, 50_000], [2000, 8000], [1000, 21_000]);
        int width = setup.Pick(256, 256, 64);
        var methods =
            setup.Pick(Enum.GetValues<Method>(), Enum.GetValues<Method>(),
                [Method.Backpropagation, Method.StreamedJvp]);
        var series = new TrialSeries(setup, methods, lengths, (method, length) => new(method, width, length));
        var slopes = methods.Select(
            method => $"{TrialSeries.Label(method)} {series.MegabytesPerStep(method) * 10_000:0.0;-0.0;0.0} MB");
        double Others(Method method, int length) =>
            method == Method.Backpropagation ? double.NaN : series[method, length].Megabytes;
        Axis steps = new("steps") { Min = 0 }, megabytes = new("MB") { Min = 0 };
        var others = series.Draw(new("Without backpropagation", steps, megabytes), Others, labelled: false);
        return new(
            series.ToSheet(),
            [series.MemoryChart(steps, megabytes), others],
            $"Per 10,000 steps: {string.Join(", ", slopes)}.{series.Omissions}",
            $"D = {width}; the slope is a least-squares fit over L from {lengths[0]:N0} to {lengths[^1]:N0}. A call in "
                + "memory holds four whole sequences (input, direction or cotangent, output, derivative), which take "
                + $"{4 * width * sizeof(float) / 100.0:F1} MB per 10,000 steps. A streamed call holds none, and its "
                + "gradient is in the weights alone; beyond its memory budget it keeps the states at tile boundaries "
                + "in a temporary file. Our backpropagation grows more slowly than the paper's autograd, which keeps "
                + "several tensors of the state's size for every step.");
    }
}
