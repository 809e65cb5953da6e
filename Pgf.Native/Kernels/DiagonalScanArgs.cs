namespace Pgf.Native.Kernels;

/// <summary>
/// The selective scan. With Δ = Delta + DeltaBias, through softplus if asked:
/// h = exp(ΔA)·h + gain·B·U, and Y = (Σₙ C·h + Skip·U)·silu(Gate). Channel d uses group ⌊d·Groups/Channels⌋.
/// </summary>
/// <remarks>
/// With <see cref="IsComplex"/>, states 2n and 2n + 1 are the real and imaginary parts of one number in every operand,
/// and Y takes the real part of its sum. Such a scan has one group, no softplus or gate, and is not
/// <see cref="Discretization.Phi1"/>. Its Delta may be absent, which makes Δ the same at every step.
/// </remarks>
internal struct DiagonalScanArgs
{
    public int Batch;
    public int Steps;
    public int Channels;
    public int States;
    public int Groups;
    public Discretization Discretization;
    public bool Softplus;
    public bool IsComplex;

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

    /// <summary>
    /// Per sequence, <c>[States, Channels]</c>: a complex scan may have these in place of B, or of C.
    /// </summary>
    public Operand ChannelB;
    public Operand ChannelC;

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

    /// <summary>
    /// Where the forward call keeps what its adjoint starts from, in the device's own layout; or zero.
    /// </summary>
    public nint Checkpoints;

    /// <summary>
    /// Whether kernels take the gain's factor Δ with U, once for all states, rather than with each state.
    /// </summary>
    public readonly bool InputHasDelta => Discretization == Discretization.Euler;
}
