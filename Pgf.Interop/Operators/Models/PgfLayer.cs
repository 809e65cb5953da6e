using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf.Models;

/// <summary>The layer of the Phase Gradient Flow paper, with the names of its published code.</summary>
internal sealed class PgfLayer(TensorSet weights) : Architecture(weights)
{
    private const string Estimator = "init_estimator";

    public override string Signature => "pgf-layer";

    public override int InputWidth => Size("dt_proj.weight", ^1);

    public override int OpeningSteps => Size(Estimator + ".weight", ^1) / InputWidth;

    public override void Define(Graph graph)
    {
        var layer = new Module(this, graph);
        var skip = graph.Shared("D", "channels");
        var rates = -graph.Shared("A_log", "states").Exp();
        var u = graph.PerStep("u", "channels");
        var delta = layer.Linear("dt_proj", u, "channels").Softplus();
        var (b, c) = (layer.Linear("B_proj", u, "states"), layer.Linear("C_proj", u, "states"));
        var scan = new DiagonalScan(u, delta, rates.RepeatRow(u.Width), b, c)
        {
            Discretization = Discretization.Phi1,
            Initial = DualProjection(u, rates.Width),
            Reset = graph.Reset(),
        }.Apply();

        // Saved from PyTorch, the scalar has the shape [] or [1].
        var scale = graph.Peek("redshift_scale").Shape.Length == 0
            ? graph.Shared("redshift_scale")
            : graph.Shared("redshift_scale", 1);
        graph.Output("y", (scan.Output + (u * skip)).Softplus() * scale.Max(0.5), "channels");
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

internal static partial class NewModels
{
    /// <summary>A PGF layer whose initial state comes from a window of so many steps.</summary>
    public static TensorSet PgfLayer(this InitialWeights draw, int width, int states = 16, int window = 3)
    {
        draw.Fill("A_log", index => Math.Log(1 + index), states);
        draw.Fill("D", _ => 1, width);
        draw.Fill("redshift_scale", _ => 1);
        Linear("dt_proj", width, width);
        Linear("B_proj", states, width);
        Linear("C_proj", states, width);
        return Linear("init_estimator", width * states, window * width);

        TensorSet Linear(string name, int outputs, int inputs)
        {
            draw.Uniform(name + ".weight", inputs, outputs, inputs);
            return draw.Uniform(name + ".bias", inputs, outputs);
        }
    }
}
