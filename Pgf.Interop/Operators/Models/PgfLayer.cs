using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native.Kernels;

namespace Pgf.Models;

/// <summary>The layer of the Phase Gradient Flow paper, with the names of its published code.</summary>
internal sealed class PgfLayer : Architecture
{
    private const string Estimator = "init_estimator";

    public override string Signature => "pgf-layer";

    public override string InputWeight => "dt_proj.weight";

    public override int OpeningSteps(IReadOnlyDictionary<string, TensorData> weights) =>
        (int)(weights[Estimator + ".weight"].Shape[^1] / weights[InputWeight].Shape[^1]);

    public override void Define(Graph graph)
    {
        var skip = graph.Shared("D", "channels");
        var rates = -graph.Shared("A_log", "states").Exp();
        var u = graph.PerStep("u", "channels");
        var scan = new DiagonalScan(
            u, Linear(u, "dt_proj", "channels"), rates.RepeatRow(u.Width), Linear(u, "B_proj", "states"),
            Linear(u, "C_proj", "states"))
        {
            Discretization = Discretization.Phi1,
            Softplus = true,
            Skip = skip,
            Initial = DualProjection(u, rates.Width),
            Reset = graph.Reset(),
        }.Apply();

        // Saved from PyTorch, the scalar has the shape [] or [1].
        var scale = graph.Peek("redshift_scale").Shape.Length == 0
            ? graph.Shared("redshift_scale")
            : graph.Shared("redshift_scale", 1);
        graph.Output("y", scan.Output.Map(MapFunction.Softplus, MapCombine.Multiply, scale.Max(0.5)), "channels");
    }

    /// <summary>
    /// The initial state, estimated from the opening steps; null if the sequence is shorter than they are.
    /// </summary>
    private static Signal? DualProjection(Signal u, long states)
    {
        var graph = u.Graph;
        var weight = graph.Shared(Estimator + ".weight", u.Width * states, "window inputs");
        var bias = graph.OptionalShared(Estimator + ".bias", u.Width * states);
        (int window, int rest) = Math.DivRem(graph.Size("window inputs"), u.Width);
        if (rest != 0)
        {
            throw new InputException(
                $"{Estimator}.weight has {graph.Size("window inputs")} columns. Expected a multiple of the {u.Width} "
                + "channels.");
        }

        return graph.Opening(u, window)?.Project(weight, bias);
    }
}
