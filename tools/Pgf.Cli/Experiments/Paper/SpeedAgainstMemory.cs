using Pgf.Cli.Experiments.Trials;
using Pgf.Cli.Plots;

namespace Pgf.Cli.Experiments.Paper;

/// <summary>What each method pays in time and in memory.</summary>
internal sealed class SpeedAgainstMemory()
    : Experiment("speed-memory", "Speed against memory", "11.9× autograd's speed at L = 10,000; 23× in its abstract.")
{
    private const double PaperRatio = 11.9;
    private static readonly Method[] Methods = [Method.Backpropagation, Method.Checkpointing, Method.Grad, Method.Jvp];

    public override Findings Run(ExperimentSetup setup)
    {
        int[] lengths = setup.Pick<int[]>([1000, 10_000, 100_000], [1000, 10_000], [300]);
        var (width, length) = setup.Pick((64, 10_000), (64, 10_000), (16, 300));
        var series = new TrialSeries(setup, Methods, lengths, (method, steps) => new(method, width, steps));

        double most = Methods.Max(method => series[method, lengths[^1]].Megabytes);
        var frontier = new Chart(
            $"At L = {lengths[^1]:N0}", new("peak memory, MB") { Min = 0, Max = 1.1 * most },
            new("seconds") { Min = 0 });
        foreach (var method in Methods)
        {
            var (seconds, megabytes) = series[method, lengths[^1]];
            frontier.Points(null, [megabytes], [seconds], TrialSeries.Colour(method), size: 14);
        }

        double Ratio(Method ours, Method baseline) => series[baseline, length].Seconds / series[ours, length].Seconds;
        double jvpRatio = Ratio(Method.Jvp, Method.Backpropagation);
        string verdict = jvpRatio < PaperRatio ? ", **less** than the paper's figure" : "";
        return new(
            series.ToSheet(),
            [series.TimeChart(), frontier],
            $"At L = {length:N0}, jvp has {jvpRatio:F1}× backpropagation's speed{verdict}. "
                + $"grad has {Ratio(Method.Grad, Method.Backpropagation):F1}× its speed, and "
                + $"{Ratio(Method.Grad, Method.Checkpointing):F1}× that of checkpointing.{series.Omissions}",
            $"D = {width}, on one thread, with each call allocating its own memory, which is where much of "
                + "backpropagation's time goes. The paper's code times a JVP against a gradient, at D = 4 and N = 2, "
                + "where autograd's time goes to Python's loop over the steps. A JVP gives one direction and a "
                + "gradient gives all, so here grad is the like-for-like line. It does the arithmetic of "
                + "checkpointing, and also carries its state and sums its gradients in float64.");
    }
}
