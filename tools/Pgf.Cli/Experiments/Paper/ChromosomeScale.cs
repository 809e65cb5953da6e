using Pgf.Cli.Experiments.Trials;
using Pgf.Cli.Plots;
using Pgf.Native.Cpu;
using ScottPlot;

namespace Pgf.Cli.Experiments.Paper;

/// <summary>A deep model's tangent and gradient over a million steps.</summary>
internal sealed class ChromosomeScale()
    : Experiment("chromosome-scale", "Chromosome scale", "A claim, with no measurement.")
{
    private static readonly Method[] Methods = [Method.StreamedJvp, Method.StreamedGrad];

    public override Findings Run(ExperimentSetup setup)
    {
        int[] lengths = setup.Pick<int[]>([10_000, 100_000, 1_000_000], [5000, 50_000], [500]);
        var (width, layers) = setup.Pick((64, 4), (64, 4), (16, 2));
        int threads = (setup.Device.Backend as CpuBackend)?.Workers.Threads ?? Environment.ProcessorCount;
        int longest = lengths[^1];
        var series =
            new TrialSeries(setup, Methods, lengths, (method, length) => new(method, width, length, layers, threads));

        double most = lengths.Max(length => Methods.Max(method => series[method, length].Megabytes));
        var costs = Methods.Select(method =>
            $"{TrialSeries.Label(method)} takes {series[method, longest].Seconds:F1} s and "
            + $"{series[method, longest].Megabytes:N0} MB ({series[method, lengths[0]].Megabytes:N0} MB at L = "
            + $"{lengths[0]:N0})");

        // A block is twice as wide inside, with 16 states for each channel.
        double stateBytes = (double)longest * layers * 2 * width * 16 * sizeof(float);
        bool fits = stateBytes < GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;
        var megabytes = new Axis("MB") { Min = 0, Max = 1.2 * most };
        return new(
            series.ToSheet(),
            [series.TimeChart(), series.MemoryChart(Axis.Log("steps"), megabytes, Alignment.LowerRight)],
            $"At L = {longest:N0}, {string.Join(", and ", costs)}.",
            $"A Mamba language model of width {width} with {layers} layers reads random DNA on {threads} thread(s). "
                + "The tangent is that of every logit, for a direction in the embeddings; the gradient is in every "
                + "weight, with no truncation. No error is measured here. Backpropagation is not run: by arithmetic, "
                + $"its states alone would take {stateBytes / 1e9:0.#} GB{(fits ? "" : ", which does not fit here")}.");
    }
}
