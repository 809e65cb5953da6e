namespace Pgf.Genomics;

/// <summary>How variants are scored.</summary>
public sealed record ScoreOptions
{
    /// <summary>The change in the logits, as a norm, below which an effect counts as gone.</summary>
    public double Threshold { get; init; } = 1e-4;

    /// <summary>The most bases after a variant that count towards its score.</summary>
    public long MaxReach { get; init; } = 100_000;
}

/// <summary>How a variant changes its record's log-likelihood, in nats.</summary>
public readonly record struct VariantScore
{
    /// <summary>The edited record's log-likelihood less the reference's.</summary>
    public double Exact { get; init; }

    /// <summary>The derivative's estimate of that. An insertion or a deletion has none.</summary>
    public double? FirstOrder { get; init; }

    /// <summary>That estimate plus half the second derivative.</summary>
    public double? SecondOrder { get; init; }

    /// <summary>The bases after the variant that were computed.</summary>
    public long BasesFollowed { get; init; }

    /// <summary>Whether <see cref="ScoreOptions.MaxReach"/> came before the effect was gone.</summary>
    public bool CutShort { get; init; }
}
