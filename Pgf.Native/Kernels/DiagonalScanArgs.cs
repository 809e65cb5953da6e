namespace Pgf.Native.Kernels;

/// <summary>
/// The selective scan. With Δ = Delta + DeltaBias, through softplus if asked:
/// h = exp(ΔA)·h + gain·B·U, and Y = (Σₙ C·h + Skip·U)·silu(Gate). Channel d uses group ⌊d·Groups/Channels⌋.
/// </summary>
internal struct DiagonalScanArgs
{
    public int Batch;
    public int Steps;
    public int Channels;
    public int States;
    public int Groups;
    public Discretization Discretization;
    public bool Softplus;

    /// <summary>Per step, <c>[Channels]</c>.</summary>
    public Operand U;

    /// <summary>Per step, <c>[Channels]</c>.</summary>
    public Operand Delta;

    /// <summary>Optional, per sequence, <c>[Channels]</c>.</summary>
    public Operand DeltaBias;

    /// <summary>Per sequence, <c>[States, Channels]</c>.</summary>
    public Operand A;

    /// <summary>Per step, <c>[Groups, States]</c>.</summary>
    public Operand B;

    /// <summary>Per step, <c>[Groups, States]</c>.</summary>
    public Operand C;

    /// <summary>Optional, per sequence, <c>[Channels]</c>.</summary>
    public Operand Skip;

    /// <summary>Optional, per step, <c>[Channels]</c>.</summary>
    public Operand Gate;

    /// <summary>Optional.</summary>
    public nint Reset;

    /// <summary>
    /// Per sequence, <c>[2, States, Channels]</c>: the rounded state, then what the rounding left over. Its cotangent
    /// is such a pair too.
    /// </summary>
    public Operand StateIn;
    public Operand StateOut;

    /// <summary>Per step, <c>[Channels]</c>.</summary>
    public Operand Y;

    /// <summary>Where the forward call keeps what its adjoint starts from, in the device's own layout; or zero.</summary>
    public nint Checkpoints;
}
