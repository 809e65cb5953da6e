using Pgf.Training;

namespace Pgf;

/// <summary>How a learning rate falls after its warm-up.</summary>
public enum Schedule
{
    /// <summary>It stays.</summary>
    Constant,

    /// <summary>To zero, along a straight line.</summary>
    Linear,

    /// <summary>To zero, along half a cosine.</summary>
    Cosine,
}

/// <summary>Adam with decoupled weight decay, on the exact gradient of each step's whole sequences.</summary>
public sealed class AdamW : Optimizer
{
    private const string Fraction = "at least 0, and less than 1";

    /// <summary>The rate at its peak: 0.001 by default.</summary>
    public double LearningRate { get; init => field = Require(value, value > 0, "learning rate", "above 0"); } = 1e-3;

    /// <summary>How much of the gradient's mean a step keeps: 0.9 by default.</summary>
    public double Beta1 { get; init => field = Require(value, value is >= 0 and < 1, "β₁", Fraction); } = 0.9;

    /// <summary>How much of the gradient's mean square a step keeps: 0.999 by default.</summary>
    public double Beta2 { get; init => field = Require(value, value is >= 0 and < 1, "β₂", Fraction); } = 0.999;

    /// <summary>What is added to the root of that mean square: 1e-8 by default.</summary>
    public double Epsilon { get; init => field = Require(value, value > 0, "ε", "above 0"); } = 1e-8;

    /// <summary>The decay of matrices and convolutions, but not of <c>A_log</c>: 0.01 by default.</summary>
    public double WeightDecay { get; init => field = Require(value, value >= 0, "weight decay", "0 or more"); } = 0.01;

    /// <summary>A gradient of a greater norm is scaled down to this one. With 0, the default, none is.</summary>
    public double ClipNorm { get; init => field = Require(value, value >= 0, "norm to clip to", "0 or more"); }

    /// <summary>The steps over which the rate first rises to its peak.</summary>
    public int WarmupSteps { get; init => field = Require(value, value >= 0, "warm-up", "0 or more steps"); }

    /// <summary>How the rate then falls. By default it does not.</summary>
    public Schedule Schedule
    {
        get;
        init => field = Enum.IsDefined(value)
            ? value
            : throw new InputException($"The schedule is {value}. Expected linear, cosine or constant.");
    }

    /// <summary>The steps, the warm-up included, after which a falling rate is zero.</summary>
    public int TotalSteps { get; init => field = Require(value, value >= 0, "number of steps", "0 or more"); }

    internal override IEnumerable<(string Name, object Value)> Settings =>
    [
        ("optimizer", "adamw"), ("learning rate", LearningRate), ("beta1", Beta1), ("beta2", Beta2),
        ("epsilon", Epsilon), ("weight decay", WeightDecay), ("clip", ClipNorm), ("schedule", Schedule),
        ("steps", Schedule == Schedule.Constant ? 0 : TotalSteps), ("warm-up", WarmupSteps),
    ];

    /// <summary>The learning rate of a step, counting from 0.</summary>
    internal double RateAt(int step)
    {
        if (Schedule != Schedule.Constant && step >= TotalSteps)
        {
            throw new InputException(
                $"The learning rate's schedule ends after {TotalSteps} steps. Raise {nameof(TotalSteps)}.");
        }

        if (step < WarmupSteps)
            return LearningRate * (step + 1) / WarmupSteps;
        double done = (double)(step - WarmupSteps) / (TotalSteps - WarmupSteps);
        return LearningRate * Schedule switch
        {
            Schedule.Linear => 1 - done,
            Schedule.Cosine => (1 + double.CosPi(done)) / 2,
            _ => 1,
        };
    }

    internal override TrainingStep Step(TrainingState state, StepObjective objective)
    {
        var (loss, gradient) = objective.Gradient(state.Weights);
        return Move(state, loss, gradient, state.Layout.Slots);
    }

    /// <summary>Moves some of the weights, given the gradient by all.</summary>
    internal TrainingStep Move(TrainingState state, double loss, double[] gradient, IEnumerable<WeightSlot> slots)
    {
        int step = state.History.Count;
        double rate = RateAt(step);
        double norm = Vectors.Norm(gradient), scale = ClipNorm > 0 && norm > ClipNorm ? ClipNorm / norm : 1;

        double[] weights = state.Weights, mean = state.Vector("mean"), meanSquare = state.Vector("mean_square");
        double meanBias = 1 - Math.Pow(Beta1, step + 1), squareBias = 1 - Math.Pow(Beta2, step + 1);
        foreach (var slot in slots)
        {
            double kept = Decays(slot) ? 1 - (rate * WeightDecay) : 1;
            for (int index = slot.Start; index < slot.Start + slot.Count; index++)
            {
                double slope = scale * gradient[index];
                mean[index] = (Beta1 * mean[index]) + ((1 - Beta1) * slope);
                meanSquare[index] = (Beta2 * meanSquare[index]) + ((1 - Beta2) * slope * slope);
                double move = mean[index] / meanBias / (Math.Sqrt(meanSquare[index] / squareBias) + Epsilon);
                weights[index] = (kept * weights[index]) - (rate * move);
            }
        }

        return new(loss, norm, rate);
    }

    // Decay would pull every state's rate towards 1, and so shorten the longest memories.
    private static bool Decays(WeightSlot slot) =>
        slot.Shape.Length >= 2 && !slot.Name.EndsWith("A_log", StringComparison.Ordinal);
}
