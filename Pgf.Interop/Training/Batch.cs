namespace Pgf;

/// <summary>Sequences of one length to learn from.</summary>
/// <param name="Inputs">The model's inputs.</param>
/// <param name="Targets">What the loss compares the output with, or null for a loss that takes nothing.</param>
public sealed record Batch(ModelInputs Inputs, TensorData? Targets);
