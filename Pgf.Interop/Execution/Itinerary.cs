namespace Pgf.Execution;

/// <summary>One pass over one tile.</summary>
/// <param name="Start">The tile's first step.</param>
/// <param name="Steps">Its length.</param>
/// <param name="Pass">What the pass is for.</param>
internal readonly record struct Visit(long Start, int Steps, Pass Pass)
{
    /// <summary>The slot of the state to start from, or null to go on from the visit before.</summary>
    public long? Restore { get; init; }

    /// <summary>The slot in which to keep the state that it starts from, if any.</summary>
    public long? Save { get; init; }

    /// <summary>Whether the tile ends the sequence.</summary>
    public bool IsLast { get; init; }
}

/// <summary>The visits of one sweep, in order, and who is told of them.</summary>
internal struct Itinerary
{
    private readonly IEnumerator<Visit>? _reverse;
    private readonly CallOptions _options;
    private readonly long _length;
    private readonly long? _total;
    private readonly int _tile;
    private long _next;
    private long _done;

    /// <summary>First to last, with no allocation. Progress counts on from <paramref name="done"/>.</summary>
    public Itinerary(long length, int tile, CallOptions options, long done, long? total) =>
        (_length, _tile, _options, _done, _total) = (length, tile, options, done, total);

    /// <summary>Last to first, each tile computed again from the state at its start.</summary>
    public Itinerary(long length, int tile, CallOptions options, BoundaryStates states)
        : this(
            length,
            tile,
            options,
            0,
            options.Progress is null ? 0 : Reverse(length, tile, states.Slots).Sum(visit => (long)visit.Steps))
    {
        _reverse = Reverse(length, tile, states.Slots).GetEnumerator();
        States = states;
    }

    public BoundaryStates? States { get; }

    public readonly long Length => _length;

    /// <summary>The step at which a forward sweep starts.</summary>
    public long First
    {
        readonly get;
        init => field = _next = value;
    }

    public readonly long Tiles => (_length - First + _tile - 1) / _tile;

    public bool TryNext(out Visit visit)
    {
        visit = default;
        if (_reverse is null ? _next >= _length : !_reverse.MoveNext())
            return false;
        _options.Cancellation.ThrowIfCancellationRequested();
        visit = _reverse?.Current ?? new Visit(_next, (int)Math.Min(_tile, _length - _next), Pass.Forward);
        _next += _tile;
        return true;
    }

    public void Report(in Visit visit) => _options.Progress?.Report(new StepProgress(_done += visit.Steps, _total));

    private static IEnumerable<Visit> Reverse(long length, int tile, long slots)
    {
        long? restore = null, save = null;
        foreach (var (action, index) in BinomialSchedule.For((length + tile - 1) / tile, slots))
        {
            restore = action == SweepAction.Restore ? index : restore;
            save = action == SweepAction.Save ? index : save;
            if (action is SweepAction.Save or SweepAction.Restore)
                continue;
            long start = index * tile;
            yield return new Visit(
                start, (int)Math.Min(tile, length - start), action == SweepAction.Advance ? Pass.Replay : Pass.Reverse)
            {
                Restore = restore,
                Save = save,
                IsLast = start + tile >= length,
            };
            restore = save = null;
        }
    }
}
