namespace Pgf.Native.Cpu.Scans;

/// <summary>What the states of a block of channels share at one step.</summary>
internal struct Step<TJet>
    where TJet : unmanaged
{
    public TJet Delta;

    /// <summary>u, times Δ where the states' gains leave that factor out.</summary>
    public TJet Input;

    /// <summary>What a <see cref="LongStep"/> takes in its place: u, over Δ where the gain is φ₁ alone.</summary>
    public TJet LongInput;

    /// <summary>The output so far, before its gate.</summary>
    public TJet Y;
}

/// <summary>B and C at one step. Their lanes run over states, and the loops broadcast one.</summary>
internal struct Coupling<TJet>
    where TJet : unmanaged
{
    public TJet B;
    public TJet C;
}

/// <summary>What the adjoint needs to know of one state at one step.</summary>
internal struct Trace<TJet>
    where TJet : unmanaged
{
    public TJet State;
    public TJet Decay;
    public TJet Gain;

    /// <summary>The gain's derivative: in ΔA, or for the zero-order hold in A.</summary>
    public TJet GainSlope;
}
