namespace Pgf.Execution;

/// <summary>
/// A causal gradient over a stretch of steps, as two sweeps that the caller drives: forwards from the current state,
/// and then back from the current cotangent. So both can be handed over at either end. Results have all arrived when a
/// method returns.
/// </summary>
internal sealed class AdjointSweeps : IDisposable
{
    private readonly Executor _executor;
    private readonly long _start, _end;
    private readonly BoundaryStates _states;
    private IEnumerator<Visit> _visits;
    private bool _hasOverwrittenStates;

    public AdjointSweeps(Executor executor, long start, long end, CallOptions options)
    {
        (_executor, _start, _end) = (executor, start, end);
        _states = new(executor.Workspace, executor.Schedule.Passes[0], options, PaddedLength);
        _visits = AllVisits().GetEnumerator();
    }

    /// <summary>The steps that both sweeps compute.</summary>
    public long Steps => AllVisits().Sum(visit => (long)visit.Steps);

    private int Tile => _executor.TileSteps;

    /// <summary>With one tile more, the schedule's first sweep takes the state over all the real ones.</summary>
    private long PaddedLength => (((_end - _start + Tile - 1) / Tile) + 1) * Tile;

    /// <summary>Goes on forwards over some steps, from and to a tile's boundary or an end.</summary>
    public void Forward(long from, long to, Purpose purpose) => Follow(
        from, to, Take(visit => visit.Start + visit.Steps >= to).Select(visit => visit with { Purpose = purpose }));

    /// <summary>Goes on backwards over such steps, once the forward sweep has reached the end.</summary>
    public void Backward(long from, long to) => Follow(
        from,
        to,
        Take(visit => visit.Purpose == Purpose.Adjoint && visit.Start <= from).Select(visit =>
        {
            _hasOverwrittenStates |= visit.Save is not null;
            return visit;
        }));

    /// <summary>Allows one more backward sweep. The forward one is repeated only if its states are gone.</summary>
    public void Rewind()
    {
        _visits.Dispose();
        _visits = AllVisits().SkipWhile(visit => !_hasOverwrittenStates && visit.Restore is null).GetEnumerator();
        if (!_hasOverwrittenStates)
            return;
        _states.Restore(_executor.Workspace, slot: 0);
        Forward(_start, _end, Purpose.Replay);
    }

    public void Dispose()
    {
        _visits.Dispose();
        _states.Dispose();
    }

    private IEnumerable<Visit> AllVisits() =>
        from visit in TileOrder.LastToFirst(PaddedLength, Tile, _states.Slots, concludes: false)
        let start = _start + visit.Start
        where start < _end
        select visit with { Start = start, Steps = (int)Math.Min(Tile, _end - start) };

    private IEnumerable<Visit> Take(Func<Visit, bool> isLast)
    {
        for (bool isDone = false; !isDone && _visits.MoveNext(); isDone = isLast(_visits.Current))
            yield return _visits.Current;
    }

    private void Follow(long from, long to, IEnumerable<Visit> visits)
    {
        if (from < to)
            _executor.Follow(new TileOrder(visits, to - from, Tile, _states, _executor.Progress));
        _executor.Drain();
    }
}
