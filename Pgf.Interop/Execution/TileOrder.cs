namespace Pgf.Execution;

/// <summary>What a visit to a tile is for.</summary>
internal enum Purpose
{
    /// <summary>Outputs go to the caller.</summary>
    Outputs,

    /// <summary>Only the state and the next pass's inputs are wanted. Outputs are checked and dropped.</summary>
    Replay,

    /// <summary>Cotangents come in too, and gradients go out with the outputs.</summary>
    Adjoint,
}

/// <summary>One run of a pass's kernels. Steps are counted in the pass's own direction.</summary>
internal readonly record struct Visit(long Start, int Steps, Purpose Purpose)
{
    /// <summary>The slot of the state to start from, or null to go on from the visit before.</summary>
    public long? Restore { get; init; }

    /// <summary>The slot in which to keep the state that it starts from, if any.</summary>
    public long? Save { get; init; }

    /// <summary>
    /// Whether all states are final after it, so that their outputs' cotangents enter before its adjoint.
    /// </summary>
    public bool Concludes { get; init; }
}

/// <summary>The visits of one sweep, in order.</summary>
internal struct TileOrder
{
    private readonly IEnumerator<Visit>? _lastToFirst;
    private readonly long _end;
    private readonly int _tile;
    private readonly Purpose _purpose;
    private long _next;

    /// <summary>First to last, with no allocation.</summary>
    public TileOrder(long start, long end, int tile, Purpose purpose, ProgressCounter? progress) =>
        (_next, _end, _tile, _purpose, Progress) = (start, end, tile, purpose, progress);

    /// <summary>Adjoints from last to first, each tile computed again from the state at its start.</summary>
    public TileOrder(long length, int tile, BoundaryStates states, bool concludes, ProgressCounter progress)
        : this(LastToFirst(length, tile, states.Slots, concludes), length, tile, states, progress)
    {
    }

    /// <summary>Some of those visits, which cover so many steps.</summary>
    public TileOrder(IEnumerable<Visit> visits, long steps, int tile, BoundaryStates states, ProgressCounter progress)
        : this(0, steps, tile, Purpose.Adjoint, progress) => (_lastToFirst, States) = (visits.GetEnumerator(), states);

    public BoundaryStates? States { get; }

    public ProgressCounter? Progress { get; }

    public readonly long TilesLeft => (_end - _next + _tile - 1) / _tile;

    public static long StepsOfAdjoint(long length, int tile, long slots) =>
        LastToFirst(length, tile, slots, concludes: false).Sum(visit => (long)visit.Steps);

    public bool TryNext(out Visit visit)
    {
        visit = default;
        if (_lastToFirst is null ? _next >= _end : !_lastToFirst.MoveNext())
            return false;
        Progress?.Cancellation.ThrowIfCancellationRequested();
        visit = _lastToFirst?.Current ?? new Visit(_next, (int)Math.Min(_tile, _end - _next), _purpose);
        _next += _tile;
        return true;
    }

    public static IEnumerable<Visit> LastToFirst(long length, int tile, long slots, bool concludes)
    {
        long? restore = null, save = null;
        foreach (var (action, index) in BinomialSchedule.For((length + tile - 1) / tile, slots))
        {
            restore = action == SweepAction.Restore ? index : restore;
            save = action == SweepAction.Save ? index : save;
            if (action is SweepAction.Save or SweepAction.Restore)
                continue;
            long start = index * tile;
            var purpose = action == SweepAction.Advance ? Purpose.Replay : Purpose.Adjoint;
            yield return new Visit(start, (int)Math.Min(tile, length - start), purpose)
            {
                Restore = restore,
                Save = save,
                Concludes = concludes && start + tile >= length,
            };
            restore = save = null;
        }
    }
}
