namespace Pgf.Native.Cuda;

/// <summary>
/// Lays several operands out in a queue's one scratch area. Their addresses are offsets until the area's address, for
/// <see cref="Bytes"/> bytes, is added with <see cref="Operand.Offset"/>.
/// </summary>
internal struct ScratchPlan(JetKind jet)
{
    private const int Alignment = 256;

    /// <summary>Nothing lies at offset zero, which would mean an absent plane.</summary>
    public long Bytes { get; private set; } = Alignment;

    public Operand Add(long rows, long width)
    {
        var operand = new Operand { Stride = width * sizeof(float) };
        for (int plane = 0; plane < jet.Planes(); plane++)
            operand.Planes[plane] = AddBytes(rows * operand.Stride);
        return operand;
    }

    public nint AddBytes(long bytes)
    {
        long start = Bytes;
        Bytes += (bytes + Alignment - 1) / Alignment * Alignment;
        return (nint)start;
    }
}

internal sealed partial class CudaQueue
{
    /// <summary>The scratch area as one dense operand.</summary>
    private Operand ScratchOperand(JetKind jet, long rows, long width)
    {
        var plan = new ScratchPlan(jet);
        var operand = plan.Add(rows, width);
        return operand.Offset(Scratch(plan.Bytes));
    }
}
