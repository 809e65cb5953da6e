using Pgf.Native.Kernels;

namespace Pgf.Native;

/// <summary>
/// The kernel set. A queue runs kernels in order, perhaps after the call has returned. One thread uses it at a time,
/// though not always the same one. Once warm it allocates nothing, and its results are the same in every run.
/// </summary>
/// <remarks>
/// <para>
/// A per-step operand has <c>Batch × Steps</c> rows, a sequence's steps together; a per-sequence one has <c>Batch</c>.
/// No size is zero. A kernel writes every plane of its outputs that the jet has and that has an address.
/// </para>
/// <para>
/// An adjoint runs over <see cref="JetKind.Real"/> or <see cref="JetKind.Dual"/>. It takes the arguments of the forward
/// call, and the same struct again with each operand's cotangent in its place. It reads the outputs' cotangents and
/// adds to those of the inputs, skipping any that are absent. A cotangent has a row of its own for every row that the
/// kernel reads, even where the operand repeats one. Two cotangents of a call may be the same memory.
/// </para>
/// <para>
/// A state passes from <c>StateIn</c> to <c>StateOut</c>, which are distinct and always present. The adjoint reads the
/// cotangent of <c>StateOut</c>, and overwrites that of <c>StateIn</c>. A reset is one int32 per row: where it is not
/// zero, the state is zero before that step.
/// </para>
/// </remarks>
internal abstract partial class KernelQueue(ElementType precision) : IDisposable
{
    /// <summary>The type of every operand, unless its kernel says otherwise.</summary>
    public ElementType Precision { get; } = precision;

    public abstract Staging CreateStaging(long inputBytes, long outputBytes);

    /// <summary>Blocks until everything queued has run.</summary>
    public abstract void Finish();

    /// <summary>Waits for what is queued, and frees the queue's own memory. It never throws.</summary>
    public abstract void Dispose();

    /// <summary>
    /// Drops what was kept of operands marked <see cref="MatMulArgs.RightIsConstant"/>, so that they may change.
    /// </summary>
    public virtual void ForgetConstants()
    {
    }

    public abstract void Clear(nint target, long bytes);

    /// <summary>Copies rows of bytes within the device.</summary>
    public abstract void Copy(nint target, long targetStride, nint source, long sourceStride, long rowBytes, long rows);

    /// <summary>Converts between float32 and float16 or bfloat16, rounding to nearest.</summary>
    public abstract void Convert(nint target, ElementType to, nint source, ElementType from, long count);

    /// <summary>Adds each part to its float64 total, and clears the part.</summary>
    public abstract void Accumulate(nint totals, nint parts, long count);

    /// <summary>Rounds float64 totals to the queue's precision, and adds them to the target.</summary>
    public abstract void AddTotals(nint target, nint totals, long count);

    public abstract void Screen(in ScreenArgs args);

    public abstract void Gather(JetKind jet, in RegroupArgs args);

    public abstract void Reduce(JetKind jet, in RegroupArgs args);

    public abstract void SumRows(JetKind jet, in SumRowsArgs args);

    public abstract void MatMul(JetKind jet, in MatMulArgs args);

    public abstract void Map(JetKind jet, in MapArgs args);

    public abstract void MapAdjoint(JetKind jet, in MapArgs args, in MapArgs cotangents);

    public abstract void Norm(JetKind jet, in NormArgs args);

    public abstract void NormAdjoint(JetKind jet, in NormArgs args, in NormArgs cotangents);

    public abstract void LogSoftmax(JetKind jet, in LogSoftmaxArgs args);

    public abstract void LogSoftmaxAdjoint(JetKind jet, in LogSoftmaxArgs args, in LogSoftmaxArgs cotangents);

    public abstract void Embed(JetKind jet, in EmbedArgs args);

    public abstract void EmbedAdjoint(JetKind jet, in EmbedArgs args, in EmbedArgs cotangents);

    public abstract void Convolve(JetKind jet, in ConvolveArgs args);

    public abstract void ConvolveAdjoint(JetKind jet, in ConvolveArgs args, in ConvolveArgs cotangents);

    /// <summary>
    /// The size of <see cref="DiagonalScanArgs.Checkpoints"/>. It reads sizes alone, and grows with the steps.
    /// </summary>
    public abstract long DiagonalScanCheckpointBytes(JetKind jet, in DiagonalScanArgs args);

    public abstract void DiagonalScan(JetKind jet, in DiagonalScanArgs args);

    public abstract void DiagonalScanAdjoint(JetKind jet, in DiagonalScanArgs args, in DiagonalScanArgs cotangents);
}
