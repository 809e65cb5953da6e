namespace Pgf.Native.Kernels;

/// <summary>
/// The running maximum that keeps exponential gates from overflowing: m′ = max(LogForget + m, LogInput). Relative to
/// it the gates' logarithms are LogForget + m − m′ and LogInput − m′, of which one is zero and neither is positive. In
/// a tie the first is zero.
/// </summary>
internal struct StabilizerArgs
{
    public int Batch;
    public int Steps;
    public int Heads;

    /// <summary>Per step, <c>[Heads]</c>.</summary>
    public Operand LogForget;

    /// <summary>Per step, <c>[Heads]</c>.</summary>
    public Operand LogInput;

    /// <summary>Optional.</summary>
    public nint Reset;

    /// <summary>
    /// Per sequence, <c>[2, Heads]</c>: m rounded, then what the rounding left over. So is its cotangent.
    /// </summary>
    public Operand StateIn;
    public Operand StateOut;

    /// <summary>
    /// Per step, <c>[3, Heads]</c>: the two relative logarithms, then m′. The adjoint reads the first.
    /// </summary>
    public Operand Y;
}
