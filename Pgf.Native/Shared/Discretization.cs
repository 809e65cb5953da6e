namespace Pgf;

/// <summary>How a scan weighs its input over a step Δ, where φ₁(x) = (eˣ − 1)/x.</summary>
public enum Discretization
{
    /// <summary>The gain is Δ, as in Mamba's own kernel.</summary>
    Euler,

    /// <summary>The gain is Δ·φ₁(ΔA): the exact zero-order hold.</summary>
    Zoh,

    /// <summary>The gain is φ₁(ΔA), as in the published code of the PGF layer.</summary>
    Phi1,
}
