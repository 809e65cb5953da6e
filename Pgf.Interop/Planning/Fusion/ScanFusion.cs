using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native.Kernels;

namespace Pgf.Planning;

/// <summary>Merges the pointwise steps before and after a scan or a convolution into its kernel.</summary>
internal static class ScanFusion
{
    public static Node? Merge(Fusion fusion, Node node) => node switch
    {
        DiagonalScanNode { Operands.IsComplex: false } scan => MergeDelta(fusion, scan),
        MapNode { Steps: [{ Function: MapFunction.Silu, Combine: MapCombine.None }] } silu =>
            fusion.Absorbable(silu.X) is ConvolveNode { Silu: false } convolution
                ? convolution.WithSilu(node.Output)
                : null,
        MapNode { Steps: [{ Function: MapFunction.Silu, Combine: MapCombine.Multiply } step] } gate =>
            fusion.Absorbable(step.Other) is DiagonalScanNode { Operands: { IsComplex: false, Gate: null } } scan
                && !gate.X.IsShiftOf(scan.Operands.U) && !gate.X.IsShiftOf(scan.Operands.Delta)
                ? new DiagonalScanNode(node.Output, scan.Operands with { Gate = gate.X }, scan.State)
                : null,
        _ => Fusion.EitherOrder(node, MapCombine.Add)
            .Select(sum => MergeSkip(fusion, node.Output, fusion.Absorbable(sum.First), fusion.Absorbable(sum.Second)))
            .FirstOrDefault(merged => merged is not null),
    };

    /// <summary>Δ = softplus(delta + bias), from the outside in.</summary>
    private static DiagonalScanNode? MergeDelta(Fusion fusion, DiagonalScanNode node)
    {
        var scan = node.Operands;
        var before = scan.DeltaBias is null ? fusion.Absorbable(scan.Delta) : null;
        bool Fits(Signal delta) => !delta.IsShiftOf(scan.U) && scan.Gate?.IsShiftOf(delta) != true;
        if (before is MapNode { Steps: [{ Function: MapFunction.Softplus, Combine: MapCombine.None }] } softplus
            && !scan.Softplus && Fits(softplus.X))
        {
            return new(node.Output, scan with { Delta = softplus.X, Softplus = true }, node.State);
        }

        foreach (var (delta, other) in Fusion.EitherOrder(before, MapCombine.Add))
        {
            if (fusion.WeightBehind(other) is { } bias && Fits(delta))
            {
                scan = scan with { Delta = delta, DeltaBias = bias.To(Extent.PerSequence) };
                return new(node.Output, scan, node.State);
            }
        }

        return null;
    }

    /// <summary>A scan's output plus a multiple of its input.</summary>
    private static Node? MergeSkip(Fusion fusion, Signal output, Node? scan, Node? product)
    {
        foreach (var (input, factor) in Fusion.EitherOrder(product, MapCombine.Multiply))
        {
            var weight = fusion.WeightBehind(factor);
            if (scan is DiagonalScanNode { Operands: { Skip: null, Gate: null } diagonal }
                && input == diagonal.U && weight is not null)
            {
                return new DiagonalScanNode(
                    output, diagonal with { Skip = weight.To(Extent.PerSequence) }, scan.State!);
            }

            // This kernel takes one factor for each head.
            if (scan is OuterScanNode { Operands: { Skip: null } outer } && input == outer.V
                && fusion.Producer(weight ?? factor) is RegroupNode { Inputs: [var perHead] } repeat
                && repeat.Repeats == outer.V.Width / outer.Heads)
            {
                return new OuterScanNode(output, outer with { Skip = perHead.To(Extent.PerStep) }, scan.State!);
            }
        }

        return null;
    }
}
