namespace Pgf.Genomics;

/// <summary>Which strands a model reads.</summary>
public enum Strands
{
    /// <summary>The one in the file.</summary>
    Forward,

    /// <summary>That and its reverse complement. Each result is the mean of the two.</summary>
    Both,
}

/// <summary>What a model reads, for scores and tracks.</summary>
public sealed record ScoreOptions
{
    private const int MostContext = 1 << 30;

    /// <summary>
    /// A causal model reads at most so many bases before a base, at least half as many, and follows a variant for at
    /// most as many; by default it reads whole records. For a masked model this is the window's length; by default 512.
    /// </summary>
    public int? Context
    {
        get;
        init => field = value is null or (> 1 and <= MostContext) ? value
            : throw new InputException($"The context is {value}. Expected 2 to {MostContext:N0} bases.");
    }

    /// <summary>By default, the one in the file.</summary>
    public Strands Strands { get; init; }

    /// <summary>Whether a substitution gets its estimates of first and second order, for five times the work.</summary>
    public bool Derivatives { get; init; } = true;

    /// <summary>The change in a causal model's logits, as a norm, below which an effect counts as gone.</summary>
    public double Threshold
    {
        get;
        init => field = value is >= 0 and < double.PositiveInfinity ? value
            : throw new InputException($"The threshold is {value}. Expected a number, 0 or more.");
    } = 1e-4;

    /// <summary>The most bases after a variant that count towards a causal model's score.</summary>
    public long MaxReach
    {
        get;
        init => field = value >= 0 ? value : throw new InputException($"The reach is {value}. Expected 0 or more.");
    } = 100_000;

    /// <summary>A masked model's window: the bases before the one in question, and those after it.</summary>
    internal (int Before, int After) MaskedWindow => Context switch
    {
        null => (255, 256),
        <= 1 << 22 and int bases => ((bases / 2) - 1, bases - (bases / 2)),
        _ => throw new InputException($"The context is {Context:N0}. A masked model's has at most {1 << 22:N0} bases."),
    };

    /// <summary>
    /// Where a causal model starts to read for a base. Windows start every half context, so that neighbours share one
    /// and yet none depends on the others.
    /// </summary>
    internal long WindowStart(long place) =>
        Context is { } bases && place > bases ? (((place - bases - 1) / (bases / 2)) + 1) * (bases / 2) : 0;

    /// <summary>The bases after an edit that lie in its record and its window.</summary>
    internal long BasesAfter(Edit edit) => Math.Min(edit.Strand.Length - edit.End, Context ?? long.MaxValue);
}
