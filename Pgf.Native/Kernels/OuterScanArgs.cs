namespace Pgf.Native.Kernels;

/// <summary>
/// The outer-product scan. Each head has a state of keys by values: S = exp(LogDecay)·S + Gain·K Vᵀ, and
/// Y = Scale·QᵀS + Skip·V. Head j takes Q and K from group ⌊j·Groups/Heads⌋.
/// </summary>
internal struct OuterScanArgs
{
    /// <summary>The steps that both devices take at once, as matrix products.</summary>
    public const int ChunkSteps = 16;

    public int Batch;
    public int Steps;
    public int Heads;
    public int Groups;
    public int Keys;
    public int Values;

    /// <summary>Whether each key has a decay of its own, rather than each head.</summary>
    public bool DecaysByKey;

    /// <summary>Whether Y reads the state before the step, rather than after it.</summary>
    public bool ReadsFirst;

    /// <summary>Whether a state is <c>[Keys, Heads, Values]</c>, rather than <c>[Heads, Keys, Values]</c>.</summary>
    public bool KeysLead;
    public double Scale;

    /// <summary>Per step, <c>[Groups, Keys]</c>.</summary>
    public Operand Q;

    /// <summary>Per step, <c>[Groups, Keys]</c>.</summary>
    public Operand K;

    /// <summary>Per step, <c>[Heads, Values]</c>.</summary>
    public Operand V;

    /// <summary>Optional, per step, <c>[Heads]</c> or <c>[Heads, Keys]</c>.</summary>
    public Operand LogDecay;

    /// <summary>Per step, <c>[Heads]</c>; or absent, for 1.</summary>
    public Operand Gain;

    /// <summary>Optional, per step, <c>[Heads]</c>.</summary>
    public Operand Skip;

    /// <summary>Optional.</summary>
    public nint Reset;

    /// <summary>
    /// Per sequence: the rounded state, then what the rounding left over. Its cotangent is such a pair too.
    /// </summary>
    public Operand StateIn;
    public Operand StateOut;

    /// <summary>Per step, <c>[Heads, Values]</c>.</summary>
    public Operand Y;

    /// <summary>
    /// Where the forward call keeps what its adjoint starts from, in the device's own layout; or zero.
    /// </summary>
    public nint Checkpoints;

    public readonly int Chunks => (Steps + ChunkSteps - 1) / ChunkSteps;

    /// <summary>The elements of one half of a state.</summary>
    public readonly long StateSize => (long)Heads * Keys * Values;

    public readonly int GroupOf(int head) => (int)((long)head * Groups / Heads);
}
