using Pgf.Graphs;

namespace Pgf;

/// <summary>Gated linear attention: S = exp(g)·S + k vᵀ, and y = K^−½ qᵀS.</summary>
public sealed class GlaScan(Device device) : Operator<GlaInputs>(device)
{
    internal override string Signature => "gla";

    internal override void Define(Graph graph)
    {
        var scan = OuterProductInputs.Declare(graph);
        scan = scan with { LogDecay = OuterProductInputs.Decay(graph, "g"), Scale = 1 / Math.Sqrt(scan.Keys) };
        OuterProductInputs.Conclude(scan.Apply());
        graph.NonFiniteCause = OuterProductInputs.GrowthCause("g");
    }
}

/// <summary>The tensors of <see cref="GlaScan"/>.</summary>
public sealed class GlaInputs : OuterProductInputs
{
    /// <summary>The queries, <c>[b, L, H, K]</c>.</summary>
    public TensorData Q { get => this["q"]; set => Put("q", value); }

    /// <summary>The logarithm of each key's decay, <c>[b, L, H, K]</c>.</summary>
    public TensorData G { get => this["g"]; set => Put("g", value); }
}
