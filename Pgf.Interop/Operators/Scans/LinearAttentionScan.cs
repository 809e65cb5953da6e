using Pgf.Graphs;
using Pgf.Native.Kernels;

namespace Pgf;

/// <summary>Causal linear attention. With φ = elu + 1: S += φ(k) vᵀ, n += φ(k), and y = φ(q)ᵀS / φ(q)ᵀn.</summary>
public sealed class LinearAttentionScan(Device device) : Operator<LinearAttentionInputs>(device)
{
    internal override string Signature => "linear-attention";

    internal override void Define(Graph graph)
    {
        var scan = OuterProductInputs.Declare(graph);
        scan = scan with { Q = scan.Q.Map(MapFunction.EluPlusOne), K = scan.K.Map(MapFunction.EluPlusOne) };
        var memory = scan.Apply();
        var normalizer = scan.ApplyToOnes(graph.OptionalPerSequence("n0", "heads", "keys"));
        OuterProductInputs.Conclude(memory, memory.Output / normalizer.Output.Repeat(graph.Size("values")));
        graph.Output("n", normalizer.FinalState(), "heads", "keys");
        graph.NonFiniteCause =
            "An input may hold a NaN, or φ(q)ᵀn is zero because q or k is so negative that φ vanishes.";
    }
}

/// <summary>The tensors of <see cref="LinearAttentionScan"/>.</summary>
public sealed class LinearAttentionInputs : OuterProductInputs
{
    /// <summary>The queries, <c>[b, L, H, K]</c>.</summary>
    public TensorData Q { get => this["q"]; set => Put("q", value); }

    /// <summary>The initial normaliser, <c>[b, H, K]</c>. The final one is <see cref="Outputs.N"/>.</summary>
    public TensorData? N0 { get => Find("n0"); set => Put("n0", value); }
}
