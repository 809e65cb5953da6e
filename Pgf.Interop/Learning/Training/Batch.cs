namespace Pgf;

/// <summary>Sequences of one length to learn from.</summary>
/// <param name="Inputs">The model's inputs.</param>
/// <param name="Targets">What the loss compares the output with, or null for a loss that takes nothing.</param>
public sealed record Batch(ModelInputs Inputs, TensorData? Targets)
{
    /// <summary>
    /// For <see cref="NewtonMamba"/>: whether these sequences are new, not the continuation of the last step's.
    /// </summary>
    public bool StartsStream { get; init; }
}
