namespace Pgf.Native.Kernels;

/// <summary>
/// The rank-one scan. Each head has a state of keys by values, which a step reads to decide what to write. With
/// D = diag(exp(LogDecay)) it is S = D·S + B·AᵀS + K Vᵀ; or, by the delta rule, S = D·S + Rate·K (V − KᵀD·S)ᵀ. Either
/// way Y = Scale·QᵀS, of the new S. Head j takes Q, K, A and B from group ⌊j·Groups/Heads⌋.
/// </summary>
internal struct RankOneScanArgs
{
    public int Batch;
    public int Steps;
    public int Heads;
    public int Groups;
    public int Keys;
    public int Values;

    /// <summary>Whether each key has a decay of its own, rather than each head.</summary>
    public bool DecaysByKey;

    /// <summary>Whether it follows the delta rule, and so has a rate in place of A and B.</summary>
    public bool DeltaRule;
    public double Scale;

    /// <summary>Per step, <c>[Groups, Keys]</c>, as are the next three.</summary>
    public Operand Q;
    public Operand K;
    public Operand A;
    public Operand B;

    /// <summary>Per step, <c>[Heads, Values]</c>.</summary>
    public Operand V;

    /// <summary>Optional, per step, <c>[Heads]</c> or <c>[Heads, Keys]</c>.</summary>
    public Operand LogDecay;

    /// <summary>Per step, <c>[Heads]</c>.</summary>
    public Operand Rate;

    /// <summary>Optional.</summary>
    public nint Reset;

    /// <summary>
    /// Per sequence, <c>[2, Heads, Keys, Values]</c>: the rounded state, then what the rounding left over. Its
    /// cotangent is such a pair too.
    /// </summary>
    public Operand StateIn;
    public Operand StateOut;

    /// <summary>Per step, <c>[Heads, Values]</c>.</summary>
    public Operand Y;

    /// <summary>
    /// Where the forward call keeps what its adjoint starts from, in the device's own layout; or zero.
    /// </summary>
    public nint Checkpoints;

    /// <summary>The elements of one half of a state.</summary>
    public readonly long StateSize => (long)Heads * Keys * Values;

    public readonly int GroupOf(int head) => (int)((long)head * Groups / Heads);
}
