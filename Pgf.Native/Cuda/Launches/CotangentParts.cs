namespace Pgf.Native.Cuda;

/// <summary>
/// Where the blocks of an adjoint leave their parts of one cotangent, in the layouts of
/// <c>kernels/matrix_adjoint.cuh</c>. An absent cotangent has none.
/// </summary>
/// <param name="Total">The cotangent.</param>
/// <param name="Parts">Their place in a plan.</param>
/// <param name="Width">The cotangent's columns.</param>
/// <param name="Count">The parts of each element.</param>
/// <param name="Step">The elements from one part to the next.</param>
internal readonly record struct CotangentParts(Operand Total, Operand Parts, long Width, int Count, long Step)
{
    public static CotangentParts ForGroups(in MatrixSizes sizes, in Operand total, ref ScratchPlan plan) => PerStep(
        sizes, total, ref plan, (long)sizes.Groups * sizes.Keys, sizes.Strips * Grids.Cover(sizes.Heads, sizes.Groups));

    public static CotangentParts ForHeads(in MatrixSizes sizes, in Operand total, ref ScratchPlan plan) =>
        PerStep(sizes, total, ref plan, sizes.Heads, sizes.Strips);

    public static CotangentParts OverKeys(in MatrixSizes sizes, in Operand total, ref ScratchPlan plan)
    {
        int count = sizes.Strips * Grids.Cover(sizes.Keys, Tuning.WarpKeys);
        var parts = total.IsPresent ? plan.Add((long)count * sizes.Rows, sizes.Heads) : default;
        return new(total, parts, sizes.Heads, count, (long)sizes.Rows * sizes.Heads);
    }

    public static CotangentParts ForDecays(in MatrixSizes sizes, in Operand total, ref ScratchPlan plan) =>
        sizes.DecaysByKey
            ? PerStep(sizes, total, ref plan, (long)sizes.Heads * sizes.Keys, sizes.Strips)
            : OverKeys(sizes, total, ref plan);

    public Operand At(nint scratch) => Parts.Offset(scratch);

    private static CotangentParts PerStep(
        in MatrixSizes sizes, in Operand total, ref ScratchPlan plan, long width, int count) =>
        new(total, total.IsPresent ? plan.Add(sizes.Rows, count * width) : default, width, count, width);
}

internal sealed partial class CudaQueue
{
    /// <summary>A group with fewer heads than the others leaves some of its parts unwritten.</summary>
    private void ClearUnevenGroups(in MatrixSizes sizes, nint parts, long bytes)
    {
        if (sizes.Heads % sizes.Groups != 0 && bytes > 0)
            Clear(parts, bytes);
    }

    private void AddParts(JetKind jet, int rows, nint scratch, params ReadOnlySpan<CotangentParts> all)
    {
        foreach (ref readonly var one in all)
            AddParts(jet, rows, one.Width, one.Count, one.Step, one.At(scratch), one.Total);
    }
}
