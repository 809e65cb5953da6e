using Pgf.Graphs;

namespace Pgf;

/// <summary>RWKV-6's time mixing: y = rᵀ(S + u·k vᵀ), and then S = exp(w)·S + k vᵀ.</summary>
public sealed class Rwkv6Scan(Device device) : Operator<Rwkv6Inputs>(device)
{
    internal override string Signature => "rwkv6";

    internal override void Define(Graph graph)
    {
        var scan = OuterProductInputs.Declare(graph, queries: "r");
        var bonus = (scan.Q * graph.Shared("u", "heads", "keys") * scan.K).Sum(scan.Keys);
        var memory = (scan with { LogDecay = OuterProductInputs.Decay(graph, "w"), ReadsFirst = true }).Apply();
        OuterProductInputs.Conclude(memory, memory.Output + (bonus.Repeat(graph.Size("values")) * scan.V));
        graph.NonFiniteCause = OuterProductInputs.GrowthCause("w");
    }
}

/// <summary>The tensors of <see cref="Rwkv6Scan"/>.</summary>
public sealed class Rwkv6Inputs : OuterProductInputs
{
    /// <summary>The receptances, <c>[b, L, H, K]</c>.</summary>
    public TensorData R { get => this["r"]; set => Put("r", value); }

    /// <summary>The logarithm of each key's decay, <c>[b, L, H, K]</c>.</summary>
    public TensorData W { get => this["w"]; set => Put("w", value); }

    /// <summary>The weight of a step's own key, <c>[H, K]</c>.</summary>
    public TensorData U { get => this["u"]; set => Put("u", value); }
}
