namespace Pgf.Native.Kernels;

/// <summary>
/// A causal depthwise convolution: Y[t] = Bias + Σₖ Weight[k]·X[t − (Taps − 1) + k].
/// </summary>
internal struct ConvolveArgs
{
    public int Batch;
    public int Steps;
    public int Channels;
    public int Taps;

    /// <summary>Whether Y is silu of that sum.</summary>
    public bool Silu;

    /// <summary>Per step.</summary>
    public Operand X;

    /// <summary>Per sequence, <c>[Taps, Channels]</c>.</summary>
    public Operand Weight;

    /// <summary>Optional, per sequence.</summary>
    public Operand Bias;

    /// <summary>Optional.</summary>
    public nint Reset;

    /// <summary>
    /// Per sequence, <c>[Taps − 1, Channels]</c>: the latest inputs, oldest first, zero before a reset.
    /// </summary>
    public Operand StateIn;
    public Operand StateOut;
    public Operand Y;
}
