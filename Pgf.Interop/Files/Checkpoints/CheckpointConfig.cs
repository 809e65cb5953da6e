namespace Pgf.Files;

/// <summary>What a checkpoint's config says that its tensors' shapes do not, the same for either layout.</summary>
internal sealed record CheckpointConfig
{
    public ModelKind Kind { get; init; }

    public int? Layers { get; init; }

    /// <summary>The ε of the layers' norms, the final norm, and Mamba-2's gated norm.</summary>
    public double NormEpsilon { get; init; } = 1e-5;

    /// <summary>The ε of Falcon-Mamba's weightless norms of dt, B and C.</summary>
    public double MixerNormEpsilon { get; init; } = 1e-6;

    /// <summary>Mamba-2's groups of B and C.</summary>
    public int? Groups { get; init; }

    /// <summary>
    /// The least Δ that Mamba-2 clamps to. A config's <c>time_step_min</c> only steers initialisation.
    /// </summary>
    public double TimeStepMin { get; init; }

    public double TimeStepMax { get; init; } = double.PositiveInfinity;

    /// <summary>The number of tokens. The embeddings may have more rows, as padding.</summary>
    public int? VocabularySize { get; init; }

    /// <summary>Whether the embeddings are the head too. A checkpoint settles this for every language model.</summary>
    public bool? TiedHead { get; init; }
}
