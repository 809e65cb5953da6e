using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf;

/// <summary>
/// The tensors that the attention-like scans share, for b sequences, L steps, H heads, K keys and V values. Their
/// output is <c>[b, L, H, V]</c>. Keys, values and decays may have fewer heads than the queries, as in grouped-query
/// attention, and a decay may be one number for each head.
/// </summary>
public abstract class OuterProductInputs : TensorSet
{
    private protected OuterProductInputs()
    {
    }

    /// <summary>The keys, <c>[b, L, H, K]</c>.</summary>
    public TensorData K { get => this["k"]; set => Put("k", value); }

    /// <summary>The values, <c>[b, L, H, V]</c>.</summary>
    public TensorData V { get => this["v"]; set => Put("v", value); }

    /// <summary>The initial state S, <c>[b, H, K, V]</c>.</summary>
    public TensorData? H0 { get => Find("h0"); set => Put("h0", value); }

    /// <summary><c>[b, L]</c>. Where it is true, every state is zero before that step.</summary>
    public TensorData? Reset { get => Find("reset"); set => Put("reset", value); }

    /// <summary>Declares these tensors and the queries, as a scan with no decay.</summary>
    internal static OuterScan Declare(Graph graph, string queries = "q")
    {
        var q = graph.PerStep(queries, "heads", "keys");
        return new(q, OfHeads(graph, "k", "keys"), OfHeads(graph, "v", "values"), graph.Size("heads"))
        {
            Initial = graph.OptionalPerSequence("h0", "heads", "keys", "values"),
            Reset = graph.Reset(),
        };
    }

    /// <summary>Declares the logarithm of a decay: one for each key, or one for each head.</summary>
    internal static Signal Decay(Graph graph, string name) =>
        graph.StepRank(name) == 1 ? OfHeads(graph, name) : OfHeads(graph, name, "keys");

    /// <summary>Names y and h. The output is the scan's own, unless another is given.</summary>
    internal static void Conclude(OuterScanNode scan, Signal? output = null)
    {
        scan.Output.Graph.Output("y", output ?? scan.Output, "heads", "values");
        scan.Output.Graph.Output("h", scan.FinalState(), "heads", "keys", "values");
    }

    internal static string GrowthCause(string logDecay) =>
        $"An input may hold a NaN, or the state grows without bound because {logDecay} is positive: "
        + "it is the logarithm of a decay, not the decay.";

    /// <summary>
    /// Declares a tensor that may have a whole fraction of the heads, each of which then serves several.
    /// </summary>
    private static Signal OfHeads(Graph graph, string name, params ReadOnlySpan<Axis> row)
    {
        int heads = graph.Size("heads");
        long own = graph.Arrange(graph.Peek(name), Extent.PerStep, row.Length + 1).Shape.ToArray()
            .ElementAtOrDefault(^(row.Length + 1));
        if (own < 1 || own >= heads || heads % own != 0)
            return graph.PerStep(name, ["heads", .. row]);
        var fewer = graph.PerStep(name, [own, .. row]);
        return fewer.Transpose((int)own).Repeat(heads / (int)own).Transpose(fewer.Width / (int)own);
    }
}
