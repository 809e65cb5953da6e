namespace Pgf.Genomics;

/// <summary>How a variant changes the log-likelihood of the bases around it, in nats.</summary>
public readonly record struct VariantScore
{
    /// <summary>
    /// The edited sequence's log-likelihood less the reference's. For a masked model it is log p(ALT) − log p(REF),
    /// with the changed bases masked.
    /// </summary>
    public double Exact { get; init; }

    /// <summary>The change for the bases that both sequences have. It does not grow with an indel's length.</summary>
    public double Flank { get; init; }

    /// <summary>The derivative's estimate of <see cref="Exact"/>, for a substitution and a causal model.</summary>
    public double? FirstOrder { get; init; }

    /// <summary>That estimate plus half the second derivative.</summary>
    public double? SecondOrder { get; init; }

    /// <summary>The bases after the variant that count, on the strand that has more.</summary>
    public long BasesFollowed { get; init; }

    /// <summary>Whether <see cref="ScoreOptions.MaxReach"/> came before the effect was gone.</summary>
    public bool CutShort { get; init; }

    internal static VariantScore Mean(IReadOnlyList<VariantScore> strands) => new()
    {
        Exact = strands.Average(score => score.Exact),
        Flank = strands.Average(score => score.Flank),
        FirstOrder = strands.Average(score => score.FirstOrder),
        SecondOrder = strands.Average(score => score.SecondOrder),
        BasesFollowed = strands.Max(score => score.BasesFollowed),
        CutShort = strands.Any(score => score.CutShort),
    };
}
