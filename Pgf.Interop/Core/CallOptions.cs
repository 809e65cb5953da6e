using System.IO.Enumeration;

namespace Pgf;

/// <summary>
/// How a call or a flow runs, and which results it gives. Only the precision and the tile change their rounding.
/// </summary>
public sealed record CallOptions
{
    /// <summary>The type of the arithmetic and the results, whatever the inputs' own types are.</summary>
    public Precision Precision { get; init; }

    /// <summary>Steps per tile. By default a tile fits the CPU's cache, or fills the GPU.</summary>
    public int? TileSteps
    {
        get;
        init => field = value is null or > 0
            ? value
            : throw new InputException($"A tile needs at least 1 step, not {value}.");
    }

    /// <summary>
    /// Whether per-step inputs, directions and cotangents are laid out <c>[batch, …, length]</c>. Results, gradients
    /// among them, are always time-major.
    /// </summary>
    public bool TimeLast { get; init; }

    /// <summary>Told after each tile: in order and one at a time, though not always on the calling thread.</summary>
    public IProgress<StepProgress>? Progress { get; init; }

    /// <summary>Checked before each tile.</summary>
    public CancellationToken Cancellation { get; init; }

    /// <summary>
    /// Bytes of device memory in which a gradient may keep the states at tile boundaries: by default one tile's worth.
    /// An operator that reads both ways may keep as much again between its passes: by default eight tiles' worth. What
    /// does not fit goes to a temporary file.
    /// </summary>
    public long? MemoryBudget
    {
        get;
        init => field = value is null or >= 0
            ? value
            : throw new InputException($"A memory budget cannot be {value} bytes.");
    }

    /// <summary>
    /// Bytes that the file of those states may take: 1 GiB by default. States beyond both budgets are computed again,
    /// on a binomial schedule. Four states are kept however small the budgets are.
    /// </summary>
    public long DiskBudget
    {
        get;
        init => field = value >= 0 ? value : throw new InputException($"A disk budget cannot be {value} bytes.");
    } = 1L << 30;

    /// <summary>Where that file goes, if not in the system's temporary folder.</summary>
    public string? TemporaryFolder { get; init; }

    /// <summary>
    /// Named signals to return beside the outputs, with their derivatives, such as <c>layers.3</c>; or <c>h</c> for a
    /// model's final state. A <c>*</c> stands for any text. A tapped signal's gradient comes with those of the inputs.
    /// </summary>
    /// <remarks>
    /// A named signal needs no tap to take a direction or a cotangent under its name. Among the inputs, a tensor of
    /// that name replaces it.
    /// </remarks>
    public IReadOnlyList<string> Taps { get; init => field = [.. value]; } = [];

    /// <summary>Whether to leave out the outputs that <see cref="Taps"/> does not name, and all their work.</summary>
    public bool TapsOnly { get; init; }

    /// <summary>
    /// Weights and inputs that get no gradient, which then costs nothing, and that a <see cref="Trainer"/> leaves as
    /// they are. Each entry is a name, a module such as <c>backbone.layers.0</c>, or a pattern with <c>*</c>.
    /// </summary>
    public IReadOnlyList<string> Frozen { get; init => field = [.. value]; } = [];

    internal static CallOptions Default { get; } = new();

    internal static bool Matches(string pattern, string name) =>
        FileSystemName.MatchesSimpleExpression(pattern, name, ignoreCase: false);

    internal static bool Covers(string pattern, string name) => Matches(pattern, name) || Matches(pattern + ".*", name);

    internal bool IsTapped(string name) => Taps.Any(pattern => Matches(pattern, name));

    internal bool IsFrozen(string name) => Frozen.Any(pattern => Covers(pattern, name));
}

/// <summary>How far a call has come.</summary>
/// <param name="Done">
/// Steps computed so far. A gradient passes over each step at least twice, and each pass counts.
/// </param>
/// <param name="Total">What <paramref name="Done"/> will reach, or null for a stream.</param>
public readonly record struct StepProgress(long Done, long? Total);
