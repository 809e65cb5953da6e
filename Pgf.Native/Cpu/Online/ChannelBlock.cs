using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Scans;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Online;

/// <summary>The first register of a range of channels, in operands of plain numbers that may be absent.</summary>
internal readonly unsafe struct ChannelBlock<TLanes>(DiagonalScanArgs* args, ChannelRange range)
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>Channels from the first of this register to the end of the range.</summary>
    public readonly int Count = range.Count;

    private readonly long _column = (long)range.First * TLanes.ElementSize;
    private readonly long _rowBytes = (long)args->Channels * TLanes.ElementSize;
    private readonly long _firstRow = (long)range.Sequence * args->Steps;
    private readonly long _firstCoupling = (long)range.Group * args->States;
    private readonly int _sequence = range.Sequence;

    /// <summary>The sequence's resets, or null.</summary>
    public int* Reset => args->Reset == 0 ? null : (int*)args->Reset + _firstRow;

    /// <summary>A register of the range: the first, or a later one.</summary>
    public static ChannelBlock<TLanes> Of(DiagonalScanArgs* args, ChannelRange range, int block) => new(
        args,
        range with { First = range.First + (block * TLanes.Count), Count = range.Count - (block * TLanes.Count) });

    [MethodImpl(Jit.Inline)]
    public TLanes AtStep(Operand* operand, int step) => Load(operand, ((_firstRow + step) * operand->Stride) + _column);

    /// <summary>Reads a per-sequence operand, taken as rows of all channels.</summary>
    [MethodImpl(Jit.Inline)]
    public TLanes Read(Operand* operand, long row) => Load(operand, Offset(operand, row));

    [MethodImpl(Jit.Inline)]
    public void Write(Operand* operand, long row, TLanes x)
    {
        if (operand->IsPresent)
            TLanes.Store((byte*)operand->Planes[0] + Offset(operand, row), x, Count);
    }

    /// <summary>The address of one state's B or C at a step.</summary>
    [MethodImpl(Jit.Inline)]
    public byte* Coupling(Operand* operand, int step, int state) => (byte*)operand->Planes[0]
        + ((_firstRow + step) * operand->Stride) + ((_firstCoupling + state) * TLanes.ElementSize);

    [MethodImpl(Jit.Inline)]
    private long Offset(Operand* operand, long row) => (_sequence * operand->Stride) + (row * _rowBytes) + _column;

    [MethodImpl(Jit.Inline)]
    private TLanes Load(Operand* operand, long offset) =>
        operand->IsPresent ? TLanes.Load((byte*)operand->Planes[0] + offset, Count) : default;
}
