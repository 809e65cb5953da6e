namespace Pgf.Native.Kernels;

/// <summary>
/// The scan with signed decays: h = A·h + B, and Y = h. A decay may be zero or negative, and so has no logarithm to
/// sum. Instead every step keeps what its rounding left over. The adjoint reads Y, and needs no checkpoints.
/// </summary>
internal struct LinearScanArgs
{
    public int Batch;
    public int Steps;
    public int Channels;

    /// <summary>Per step. If it is absent the decay is 1, and the scan is a running sum.</summary>
    public Operand A;

    /// <summary>Optional, per step.</summary>
    public Operand B;

    /// <summary>Optional.</summary>
    public nint Reset;

    /// <summary>Per sequence, <c>[2, Channels]</c>: a pair, as <see cref="DiagonalScanArgs.StateIn"/> is.</summary>
    public Operand StateIn;
    public Operand StateOut;
    public Operand Y;
}
