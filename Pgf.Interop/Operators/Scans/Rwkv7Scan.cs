using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf;

/// <summary>RWKV-7's time mixing: S = diag(exp(w))·S + b (aᵀS) + k vᵀ, of the old S, and then y = rᵀS.</summary>
public sealed class Rwkv7Scan(Device device) : Operator<Rwkv7Inputs>(device)
{
    internal override string Signature => "rwkv7";

    internal override void Define(Graph graph)
    {
        Signal Keyed(string name) => graph.PerStep(name, "heads", "keys");
        var scan = new RankOneScan(Keyed("r"), Keyed("k"), graph.PerStep("v", "heads", "values"), graph.Size("heads"))
        {
            A = Keyed("a"),
            B = Keyed("b"),
            LogDecay = Keyed("w"),
            Initial = graph.OptionalPerSequence("h0", "heads", "keys", "values"),
            Reset = graph.Reset(),
        }.Apply();
        graph.Output("y", scan.Output, "heads", "values");
        graph.Output("h", scan.FinalState(), "heads", "keys", "values");
        graph.NonFiniteCause = OuterProductInputs.GrowthCause("w")
            + " It also grows unless b aᵀ erases: the model has a = −κ and b = κ·ρ, for a unit κ and ρ in (0, 1).";
    }
}

/// <summary>The tensors of <see cref="Rwkv7Scan"/>.</summary>
public sealed class Rwkv7Inputs : OuterProductInputs
{
    /// <summary>The receptances, <c>[b, L, H, K]</c>.</summary>
    public TensorData R { get => this["r"]; set => Put("r", value); }

    /// <summary>The logarithm of each key's decay, <c>[b, L, H, K]</c>.</summary>
    public TensorData W { get => this["w"]; set => Put("w", value); }

    /// <summary>Along which a step reads the state, <c>[b, L, H, K]</c>.</summary>
    public TensorData A { get => this["a"]; set => Put("a", value); }

    /// <summary>Along which it writes what it has read, <c>[b, L, H, K]</c>.</summary>
    public TensorData B { get => this["b"]; set => Put("b", value); }
}
