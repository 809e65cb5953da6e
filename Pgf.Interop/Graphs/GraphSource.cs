namespace Pgf.Graphs;

/// <summary>What a graph is built for.</summary>
/// <param name="Tensors">The caller's tensors.</param>
/// <param name="Weights">The model's own.</param>
internal sealed record GraphSource(
    IReadOnlyDictionary<string, TensorData> Tensors, IReadOnlyDictionary<string, TensorData> Weights)
{
    /// <summary>Whether the tensors are only the first piece of a stream.</summary>
    public bool MoreMayFollow { get; init; }

    /// <summary>Whether the state will be replaced by that of a stream in progress.</summary>
    public bool Resumes { get; init; }

    /// <summary>Whether per-step tensors have time as their last axis.</summary>
    public bool TimeLast { get; init; }

    /// <summary>Whether a name, of a signal or of an output, is wanted among the results.</summary>
    public Func<string, bool> IsTapped { get; init; } = _ => false;

    /// <summary>Given whether any named signal is tapped: whether to leave out the outputs that are not.</summary>
    public Func<bool, bool> DropsUntapped { get; init; } = _ => false;

    /// <summary>Whether a named signal has a direction, or its gradient is wanted.</summary>
    public Func<string, bool> IsVaried { get; init; } = _ => false;
}
