using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf;

/// <summary>
/// The delta rule of DeltaNet, Gated DeltaNet and Kimi Delta Attention: S = diag(exp(g))·S, then
/// S += β·k (v − Sᵀk)ᵀ, and y = K^−½ qᵀS.
/// </summary>
public sealed class GatedDeltaScan(Device device) : Operator<GatedDeltaInputs>(device)
{
    private const double Epsilon = 1e-6;

    /// <summary>Whether each head's q and k are first divided by √(Σx² + 1e-6).</summary>
    public bool Normalize { get; init; }

    internal override string Signature => $"gated-delta {Normalize}";

    internal override void Define(Graph graph)
    {
        var (q, k) = (graph.PerStep("q", "key heads", "keys"), graph.PerStep("k", "key heads", "keys"));
        var v = graph.PerStep("v", "heads", "values");
        (int heads, int groups, int keys) = (graph.Size("heads"), graph.Size("key heads"), graph.Size("keys"));
        if (groups > heads)
            throw new InputException($"q and k have {groups} heads, and v has {heads}. Expected no more than v has.");
        Signal Unit(Signal x) => x.RmsNorm(Epsilon / keys, graph.Constant(1 / Math.Sqrt(keys), x.Width), groups);
        var scan = new RankOneScan(Normalize ? Unit(q) : q, Normalize ? Unit(k) : k, v, heads)
        {
            Groups = groups,
            Rate = graph.PerStep("beta", "heads"),
            LogDecay = graph.Has("g") && graph.StepRank("g") > 1
                ? graph.PerStep("g", "heads", "keys")
                : graph.OptionalPerStep("g", "heads"),
            Scale = 1 / Math.Sqrt(keys),
            Initial = graph.OptionalPerSequence("h0", "heads", "keys", "values"),
            Reset = graph.Reset(),
        }.Apply();
        graph.Output("y", scan.Output, "heads", "values");
        graph.Output("h", scan.FinalState(), "heads", "keys", "values");
        graph.NonFiniteCause = OuterProductInputs.GrowthCause("g")
            + " It also grows where β·Σk² is outside [0, 2]: keys of any length need the option normalize.";
    }
}

/// <summary>
/// The tensors of <see cref="GatedDeltaScan"/>. Queries and keys may have fewer heads, Hk: head j then uses key head
/// ⌊j·Hk/H⌋.
/// </summary>
public sealed class GatedDeltaInputs : OuterProductInputs
{
    /// <summary>The queries, <c>[b, L, Hk, K]</c>.</summary>
    public TensorData Q { get => this["q"]; set => Put("q", value); }

    /// <summary>How much of the error a step corrects, <c>[b, L, H]</c>. At 2 a step is a reflection.</summary>
    public TensorData Beta { get => this["beta"]; set => Put("beta", value); }

    /// <summary>The logarithm of the decay, <c>[b, L, H]</c> or <c>[b, L, H, K]</c>. By default it is 0.</summary>
    public TensorData? G { get => Find("g"); set => Put("g", value); }
}
