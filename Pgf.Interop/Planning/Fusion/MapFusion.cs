using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native.Kernels;

namespace Pgf.Planning;

/// <summary>Merges pointwise steps with one another.</summary>
internal static class MapFusion
{
    /// <summary>A function and the operation that takes its result, such as silu(z)·y, become one step.</summary>
    public static Node? MergeFunction(Fusion fusion, Node node)
    {
        // Silu comes first, since a scan can go on to take it as its gate.
        var candidates =
            from order in Orders(node)
            let function = fusion.Absorbable(order.X) as MapNode
            where order.Step is { Function: MapFunction.Identity }
                && function is { Steps: [{ Combine: MapCombine.None }] }
            orderby function!.Steps[0].Function == MapFunction.Silu descending
            select new MapNode(node.Output, function!.X, order.Step with { Function = function.Steps[0].Function });
        return candidates.FirstOrDefault();
    }

    /// <summary>A step joins the chain that computes its operand.</summary>
    public static Node? Chain(Fusion fusion, Node node) => Orders(node)
        .Select(order => fusion.Absorbable(order.X) is MapNode { Steps.Length: < MapArgs.MostLinks } chain
            ? new MapNode(node.Output, chain.X, [.. chain.Steps, order.Step])
            : null)
        .FirstOrDefault(merged => merged is not null);

    /// <summary>The ways to write a map of one step: two, if it is a plain sum or product.</summary>
    private static (Signal X, MapStep Step)[] Orders(Node node) => node is not MapNode { Steps: [var step] } map ? []
        : step is { Function: MapFunction.Identity, Combine: MapCombine.Add or MapCombine.Multiply }
        ? [(map.X, step), (step.Other!, step with { Other = map.X })]
        : [(map.X, step)];
}
