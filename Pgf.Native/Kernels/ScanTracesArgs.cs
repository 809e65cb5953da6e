namespace Pgf.Native.Kernels;

/// <summary>
/// The derivatives of each number of a real diagonal scan's last state, with its first state held still: a tile's own
/// share of the traces of an online gradient. All results are per sequence, and all but the first two are optional.
/// </summary>
/// <remarks>
/// Nothing here is a recurrence. A step reaches the last state through P = exp(A·ΣΔ), summed over the steps after it,
/// and the state before a step, decayed to the end, is the running sum of P times the earlier steps' drives. Steps
/// before a reset, and before P has fallen below the least state that a scan keeps, add nothing and cost nothing.
/// </remarks>
internal struct ScanTracesArgs
{
    /// <summary>The forward call, of which C, Skip, Gate and the results are not read.</summary>
    public DiagonalScanArgs Scan;

    /// <summary>
    /// <c>[2, States, Channels]</c>: the product of all steps' decays, or zero after a reset. It is the sum of the two
    /// halves, so that a decay near 1 keeps its distance from 1.
    /// </summary>
    public Operand Decay;

    /// <summary><c>[States, Channels]</c>, as are the next two: by the number's own entry of A.</summary>
    public Operand ByRate;

    /// <summary>By a bias of its channel's Delta.</summary>
    public Operand ByDeltaBias;

    /// <summary>By a bias of its state's B.</summary>
    public Operand ByBBias;

    /// <summary>Per step, <c>[Columns]</c>: the input of which Delta and B are projections, if they are.</summary>
    public Operand X;

    /// <summary>
    /// <c>[States, Channels, Columns]</c>, present with X: by the rows of those two projections that the number reads.
    /// </summary>
    public Operand ByDeltaWeight;
    public Operand ByBWeight;

    /// <summary>Working memory, of <see cref="KernelQueue.ScanTracesScratchBytes"/>.</summary>
    public nint Scratch;

    /// <summary>Zero without X.</summary>
    public int Columns;
}
