using Pgf.Cli.Experiments.Reference;
using Pgf.Cli.Plots;
using ScottPlot;

namespace Pgf.Cli.Experiments.Paper;

/// <summary>The tangent's error over lengths and widths.</summary>
internal sealed class ErrorLandscape() : Experiment("error-landscape", "Error landscape", "Relative error under 1e-6.")
{
    private const double Bound = 1e-6;

    public override Findings Run(ExperimentSetup setup)
    {
        int[] lengths = setup.Pick<int[]>([100, 1000, 10_000, 100_000], [100, 1000, 10_000], [100, 300]);
        int[] widths = setup.Pick<int[]>([16, 32, 64, 128, 256], [16, 64, 256], [16, 32]);
        var cells = setup.InParallel([.. lengths.SelectMany(length => widths.Select(width => (length, width)))], cell =>
        {
            var problem = LayerProblem.Draw(cell.width, cell.length);
            double[] expected = new ReferenceLayer(problem, setup.Cancellation).Tangent();
            double error = Statistics.RelativeError(problem.Tangent(setup.Device, setup.Options), expected);
            return (Length: cell.length, Width: cell.width, Error: error);
        });

        double worst = cells.Select(cell => cell.Error).Worst();
        var errors = Axis.Log("relative error of the tangent") with { Min = 1e-7, Max = 2 * Math.Max(Bound, worst) };
        var chart = new Chart("", Axis.Log("steps"), errors) { Legend = Alignment.UpperLeft };
        foreach (var line in cells.GroupBy(cell => cell.Width))
        {
            chart.Line(
                $"D = {line.Key}", line.Select(cell => (double)cell.Length),
                line.Select(cell => cell.Error), markers: true);
        }

        chart.HorizontalLine(null, Bound).Note("the paper's bound", lengths[^1], Bound, Alignment.LowerRight);
        return new(
            new(
                ["length", "width", "relative_error"],
                cells.Select(cell => new object[] { cell.Length, cell.Width, cell.Error })),
            [chart],
            $"From {cells.Min(cell => cell.Error):0.0e0} to "
                + $"{worst:0.0e0}{(worst < Bound ? "" : ", which is **above** the paper's bound")}.",
            $"The float32 tangent for L from {lengths[0]:N0} to {lengths[^1]:N0} and D from {widths[0]} to "
                + $"{widths[^1]}, with Mamba's usual decays, A = −1…−16.");
    }
}
