namespace Pgf;

/// <summary>How a call or a flow runs. Nothing here but the precision changes a result by more than rounding.</summary>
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
    /// Bytes of device memory in which a gradient may keep the states at tile boundaries. The default is one tile's
    /// worth. What does not fit goes to a temporary file.
    /// </summary>
    public long? MemoryBudget
    {
        get;
        init => field = value is null or >= 0
            ? value
            : throw new InputException($"A memory budget cannot be {value} bytes.");
    }

    /// <summary>
    /// Bytes that such a temporary file may take: 1 GiB by default. States beyond both budgets are computed again, on a
    /// binomial schedule. Four states are kept however small the budgets are.
    /// </summary>
    public long DiskBudget
    {
        get;
        init => field = value >= 0 ? value : throw new InputException($"A disk budget cannot be {value} bytes.");
    } = 1L << 30;

    /// <summary>Where that file goes, if not in the system's temporary folder.</summary>
    public string? TemporaryFolder { get; init; }

    internal static CallOptions Default { get; } = new();
}

/// <summary>How far a call has come.</summary>
/// <param name="Done">
/// Steps computed so far. A gradient passes over each step at least twice, and each pass counts.
/// </param>
/// <param name="Total">What <paramref name="Done"/> will reach, or null for a stream.</param>
public readonly record struct StepProgress(long Done, long? Total);
