using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native.Kernels;

namespace Pgf.Planning;

/// <summary>
/// One sweep over a graph that merges plain steps into the kernels that can take them. A rule looks at a node and at
/// those that feed it, and gives a node with the same output. What nothing reads any more is then dropped.
/// </summary>
internal sealed class Fusion
{
    private readonly Dictionary<Signal, int> _readers;
    private readonly Dictionary<Signal, Node> _producers = [];

    private Fusion(Graph graph) => _readers = new(
        graph.Nodes.SelectMany(node => node.Inputs).Concat(graph.Outputs.Select(output => output.Signal))
            .CountBy(signal => signal.Root));

    /// <summary>The merges that have an adjoint, and so suit every call.</summary>
    public static void MergeForAnyCall(Graph graph) => Apply(graph, (fusion, node) => ScanFusion.Merge(fusion, node)
        ?? ProductFusion.MergeSum(fusion, node) ?? MapFusion.MergeFunction(fusion, node));

    /// <summary>All merges that a call allows. Returns its plan for the merged graph.</summary>
    public static Plan Merge(Plan plan)
    {
        MergeForAnyCall(plan.Graph);
        ProductFusion.JoinThoseOfOneInput(plan.Again());
        plan = plan.Again();
        Apply(plan.Graph, (fusion, node) => plan.HasCotangent(node.Output)
            ? null
            : ProductFusion.MergeActivation(fusion, node) ?? MapFusion.Chain(fusion, node));
        return plan.Again();
    }

    /// <summary>Both orders of a sum's or a product's two operands, or none for any other node.</summary>
    public static (Signal First, Signal Second)[] EitherOrder(Node? node, MapCombine combine) =>
        node is MapNode { Steps: [{ Function: MapFunction.Identity, Other: { } other } step] } map
            && step.Combine == combine
            ? [(map.X, other), (other, map.X)]
            : [];

    /// <summary>The node that computes exactly this signal, if any.</summary>
    public Node? Producer(Signal? signal) => signal is null ? null : _producers.GetValueOrDefault(signal);

    /// <summary>That node, if the signal has one reader, which may therefore absorb it.</summary>
    public Node? Absorbable(Signal? signal) =>
        signal?.Extent == Extent.PerStep && _readers.GetValueOrDefault(signal) == 1 ? Producer(signal) : null;

    /// <summary>The weight that a signal repeats for every step, if that is what it is.</summary>
    public Signal? WeightBehind(Signal signal) => (Producer(signal) as BroadcastNode)?.Inputs[0];

    private static void Apply(Graph graph, Func<Fusion, Node, Node?> rule)
    {
        var fusion = new Fusion(graph);
        graph.Rewrite(node =>
        {
            while (node.Phase == Phase.Step && rule(fusion, node) is { } merged)
                (node, merged.Phase) = (merged, Phase.Step);
            return fusion._producers[node.Output] = node;
        });
    }
}
