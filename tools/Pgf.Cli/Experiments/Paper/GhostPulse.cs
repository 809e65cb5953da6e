using System.Numerics.Tensors;
using Pgf.Cli.Experiments.Reference;
using Pgf.Cli.Plots;
using ScottPlot;

namespace Pgf.Cli.Experiments.Paper;

/// <summary>A small direction at one late step: nothing before it may move, and its echo must stay accurate.</summary>
internal sealed class GhostPulse() : Experiment("ghost-pulse", "Ghost pulse", "No leak before the pulse.")
{
    private const int Width = 16;
    private const float Size = 1e-6f;

    /// <summary>The tangent is promised its relative accuracy down to here.</summary>
    private const double Floor = 1e-30;

    /// <summary>The stretches into which the table and the plot divide the sequence.</summary>
    private const int Bins = 640;

    public override Findings Run(ExperimentSetup setup)
    {
        var (length, pulse) = setup.Pick((128_000, 100_000), (128_000, 100_000), (6400, 5000));

        // The slowest state falls from the pulse to the floor within the steps that remain.
        double slowest = 90.0 / (length - pulse);
        var direction = TensorData.Zeros(ElementType.Float32, length, Width);
        direction.AsSpan<float>().Slice(pulse * Width, Width).Fill(Size);
        var problem = LayerProblem.Draw(Width, length, state => Math.Log(slowest * (1 + state))) with
        {
            Direction = direction,
        };
        double[] actual = problem.Tangent(setup.Device, setup.Options).ToArray<double>();
        double[] expected = new ReferenceLayer(problem, setup.Cancellation).Tangent();

        Stretch Compare(int first, int steps)
        {
            var range = (first * Width)..((first + steps) * Width);
            ReadOnlySpan<double> ours = actual.AsSpan(range), exact = expected.AsSpan(range);
            double norm = TensorPrimitives.Norm(exact) / Math.Sqrt(steps);
            double? error = norm >= Floor ? Statistics.RelativeError(ours, exact) : null;
            return new(first, TensorPrimitives.Norm(ours) / Math.Sqrt(steps), norm, error);
        }

        int binSteps = length / Bins, leaks = actual.Take(pulse * Width).Count(tangent => tangent != 0);
        Stretch[] bins = [.. Enumerable.Range(0, Bins).Select(bin => Compare(bin * binSteps, binSteps))];
        Stretch[] echo = [.. Enumerable.Range(pulse, length - pulse).Select(step => Compare(step, 1))];
        static double Worst(Stretch[] stretches) => stretches.Select(stretch => stretch.Error ?? 0).Worst();

        double[] places = [.. bins.Select(bin => (double)bin.Step)];
        var norms = Axis.Log("norm of the tangent") with { Min = Floor, Max = 1e-3 };
        var chart = new Chart("", new("step") { Min = 0, Max = length }, norms) { Legend = Alignment.UpperLeft }
            .Line("Pgf, float32", places, bins.Select(bin => bin.Ours))
            .Line("float64 loop", places, bins.Select(bin => bin.Exact), dashed: true)
            .VerticalLine("the pulse", pulse)
            .Note(leaks == 0 ? "exactly zero before the pulse" : "a leak", pulse, 1e-18, Alignment.LowerRight);
        return new(
            new(
                ["step", "tangent_norm", "float64_norm", "relative_error"],
                bins.Select(bin => new object?[] { bin.Step, bin.Ours, bin.Exact, bin.Error })),
            [chart],
            $"{(leaks == 0 ? "Exactly zero before it" : $"**{leaks:N0} numbers leak** before it")}. After it, down to "
                + $"{bins.Where(bin => bin.Error is not null).Min(bin => bin.Exact):0e0}, the error is at most "
                + $"{Worst(bins):0.0e0} over any stretch of {binSteps} steps, and {Worst(echo):0.0e0} at a single "
                + "step.",
            $"A direction of {Size:0e0} in all {Width} channels at step {pulse:N0} of {length:N0}, counted from 0, "
                + $"with A from −{slowest:0.####} to −{16 * slowest:0.###} so that the echo lasts. The table and the "
                + $"plot give the root mean square of every {binSteps} steps. Late in the echo one state is left, so "
                + "at a step where its C is nearly zero, that projection's rounding is large beside the tangent.");
    }

    private sealed record Stretch(int Step, double Ours, double Exact, double? Error);
}
