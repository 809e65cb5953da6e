using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native.Kernels;

namespace Pgf.Planning;

/// <summary>
/// Merges a matrix product with its bias, activation and residual, and with others of the same input.
/// </summary>
internal static class ProductFusion
{
    /// <summary>
    /// Joining copies the weights. Above this size the copy is dear, and each product fills a device.
    /// </summary>
    private const int MostJoinedWeights = 1 << 20;

    public static Node? MergeSum(Fusion fusion, Node node)
    {
        // Of two products the later takes the sum, so that neither has to wait for anything new.
        foreach (var (y, other) in Fusion.EitherOrder(node, MapCombine.Add).OrderByDescending(sum => sum.First.Index))
        {
            if (fusion.Absorbable(y) is not ProjectNode { Operands: { Activation: MapFunction.Identity } product })
                continue;
            if (product.Bias is null && fusion.WeightBehind(other) is { } bias)
                return new ProjectNode(node.Output, product with { Bias = bias });
            if (product.Addend is null)
                return new ProjectNode(node.Output, product with { Addend = other });
        }

        return null;
    }

    public static Node? MergeActivation(Fusion fusion, Node node) =>
        node is MapNode { Steps: [{ Combine: MapCombine.None or MapCombine.Add } step] } map
        && fusion.Absorbable(map.X)
            is ProjectNode { Operands: { Activation: MapFunction.Identity, Addend: null } product }
            ? new ProjectNode(node.Output, product with { Activation = step.Function, Addend = step.Other })
            : null;

    /// <summary>Products of one input that carry the same derivatives become one, over their stacked weights.</summary>
    public static void JoinThoseOfOneInput(Plan plan)
    {
        // Across two directions in time, the whole joined output would have to be kept from one pass to the next.
        var graph = plan.Graph;
        if (graph.States.Any(state => state.IsBackwards))
            return;
        var readers = graph.Nodes.SelectMany(node => node.Inputs).CountBy(signal => signal.Root).ToDictionary();
        var groups = graph.Nodes.OfType<ProjectNode>()
            .Where(node => node is { Phase: Phase.Step, Operands: { Addend: null, Activation: MapFunction.Identity } }
                && readers.ContainsKey(node.Output) && readers[node.Matrix.Root] == 1
                && plan.StoredType(node.Matrix) == plan.Arithmetic)
            .GroupBy(node => (
                node.Operands.X,
                node.Operands.Bias is null,
                plan.JetOf(node.Matrix),
                plan.HasCotangent(node.Matrix),
                plan.JetOf(node.Output),
                plan.HasCotangent(node.Output)))
            .Where(group => group.Count() > 1 && group.Sum(node => (long)node.Matrix.Width) <= MostJoinedWeights)
            .SelectMany(group => group.Select(node => KeyValuePair.Create((Node)node, group.ToArray())))
            .ToDictionary();
        graph.Rewrite(node => !groups.TryGetValue(node, out var group) ? node : node == group[0] ? Join(group) : null);
    }

    private static ProjectNode Join(ProjectNode[] group)
    {
        var (x, start) = (group[0].Operands.X, 0);
        var y = x.Graph.NewSignal(Extent.PerStep, group.Sum(node => (long)node.Output.Width));
        foreach (var node in group)
        {
            node.Output.MoveInto(y, start);
            start += node.Output.Width;
        }

        return new(y, new Projection(x, Signal.Join([.. group.Select(node => node.Matrix)]))
        {
            Bias = group[0].Operands.Bias is null ? null : Signal.Join([.. group.Select(node => node.Operands.Bias!)]),
        });
    }
}
