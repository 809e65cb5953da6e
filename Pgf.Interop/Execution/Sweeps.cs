namespace Pgf.Execution;

/// <summary>The two orders in which an engine visits the tiles of its attached tensors.</summary>
internal static class Sweeps
{
    /// <summary>First to last. The total is for the progress reports.</summary>
    public static void Forward(Engine engine, long length, CallOptions options, long? total)
    {
        for (long start = 0; start < length; start += engine.TileSteps)
        {
            options.Cancellation.ThrowIfCancellationRequested();
            int steps = (int)Math.Min(engine.TileSteps, length - start);
            engine.Advance(start, steps, Pass.Forward);
            options.Progress?.Report(new StepProgress(engine.Ports.Origin + start + steps, total));
        }

        engine.Ports.Drain();
    }

    /// <summary>Last to first, each computed again from the state at its start.</summary>
    public static void Reverse(Engine engine, long length, CallOptions options)
    {
        long tile = engine.TileSteps, tiles = (length + tile - 1) / tile, done = 0;
        int Steps(long index) => (int)Math.Min(tile, length - (index * tile));
        using var states = new BoundaryStates(engine, Math.Max(0, tiles - 1), options);
        var schedule = BinomialSchedule.For(tiles, states.Slots);
        long total = options.Progress is null ? 0 : schedule.Where(move => move.Action >= SweepAction.Advance).Sum(move => (long)Steps(move.Index));
        try
        {
            foreach (var (action, index) in schedule)
            {
                options.Cancellation.ThrowIfCancellationRequested();
                switch (action)
                {
                    case SweepAction.Save: states.Save(index); continue;
                    case SweepAction.Restore: states.Restore(index); continue;
                    case SweepAction.Advance: engine.Advance(index * tile, Steps(index), Pass.Replay); break;
                    default: engine.Retreat(index * tile, Steps(index), isLast: index == tiles - 1); break;
                }

                options.Progress?.Report(new StepProgress(done += Steps(index), total));
            }
        }
        finally
        {
            // Copies to and from the boundary states may still be queued when those are freed.
            engine.Queue.Finish();
        }

        engine.Ports.Drain();
        if (tiles == 0)
            engine.ConcludeBackwards();
        engine.StartBackwards();
    }
}
