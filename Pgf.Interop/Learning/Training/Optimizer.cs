using Pgf.Training;

namespace Pgf;

/// <summary>A rule that moves a model's weights, with its settings. A <see cref="Trainer"/> holds its state.</summary>
public abstract class Optimizer
{
    private protected Optimizer()
    {
    }

    /// <summary>The rule's name and every setting. A saved run resumes only where these are the same.</summary>
    internal abstract IEnumerable<(string Name, object Value)> Settings { get; }

    /// <summary>
    /// Learns from one step's data. All that outlasts the step lies in the state, which changes only once nothing can
    /// fail: a step that is cancelled or overflows leaves a state that can be saved.
    /// </summary>
    internal abstract TrainingStep Step(TrainingState state, StepObjective objective);

    /// <summary>A setting's value, if it is finite and meets its condition.</summary>
    private protected static T Require<T>(T value, bool condition, string setting, string expected)
        where T : System.Numerics.INumberBase<T> => condition && T.IsFinite(value)
            ? value
            : throw new InputException($"The {setting} is {value}. Expected {expected}.");
}
