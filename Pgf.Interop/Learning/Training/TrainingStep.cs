namespace Pgf;

/// <summary>What one step of a <see cref="Trainer"/> found, and did.</summary>
/// <param name="Loss">The loss on the step's data, before the weights learnt from it.</param>
/// <param name="GradientNorm">The Euclidean norm of its gradient, before any clipping.</param>
/// <param name="StepSize">The learning rate, or the share of a Newton step that was taken.</param>
public readonly record struct TrainingStep(double Loss, double GradientNorm, double StepSize)
{
    /// <summary>What <see cref="Trainer.Validate"/> gave after this step, if it was called.</summary>
    public double? ValidationLoss { get; init; }
}
