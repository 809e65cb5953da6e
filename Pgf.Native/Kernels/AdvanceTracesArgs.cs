namespace Pgf.Native.Kernels;

/// <summary>
/// Takes one weight's traces G over a tile, in float64: Totals += λ·G, and then G ← Decay·G + Local. Each number of the
/// state has a row of G, and adds to the one row of Totals that it depends on.
/// </summary>
internal struct AdvanceTracesArgs
{
    public int Batch;
    public int States;
    public int Channels;
    public int Columns;

    /// <summary>Which axes Totals has, in this order and before its columns. The others are summed over.</summary>
    public bool BySequence;
    public bool ByState;
    public bool ByChannel;

    /// <summary>λ. Per sequence, <c>[2, States, Channels]</c>: the sum of two halves, as is the decay.</summary>
    public Operand Cotangent;
    public Operand Decay;

    /// <summary>Optional, per sequence, <c>[States, Channels, Columns]</c>.</summary>
    public Operand Local;

    /// <summary>float64, <c>[Batch, States, Channels, Columns]</c>.</summary>
    public nint Traces;

    /// <summary>float64.</summary>
    public nint Totals;

    public readonly long TotalRows =>
        (long)(BySequence ? Batch : 1) * (ByState ? States : 1) * (ByChannel ? Channels : 1);
}
