using System.Diagnostics;

namespace Pgf.Execution;

/// <summary>The two orders in which an engine visits the tiles of its attached tensors.</summary>
internal static class Sweeps
{
    /// <summary>First to last. The total is for the progress reports.</summary>
    public static void Forward(Engine engine, long length, CallOptions options, long? total) =>
        Follow(engine, new Itinerary(length, engine.TileSteps, options, engine.Ports.Origin, total));

    /// <summary>Only the steps from a start up to an end, from the current state.</summary>
    public static void Between(Engine engine, long start, long end, CallOptions options, long total) =>
        Follow(engine, new Itinerary(end, engine.TileSteps, options, start, total) { First = start });

    /// <summary>Last to first, which leaves the gradients complete.</summary>
    public static void Reverse(Engine engine, long length, CallOptions options)
    {
        using var states = new BoundaryStates(engine, Math.Max(0, length - 1) / engine.TileSteps, options);
        try
        {
            Follow(engine, new Itinerary(length, engine.TileSteps, options, states));
        }
        finally
        {
            // Copies to and from the boundary states may still be queued when those are freed.
            engine.Queue.Finish();
        }

        if (length == 0)
            engine.ConcludeBackwards();
        engine.StartBackwards();
    }

    /// <summary>Runs a visit's kernels.</summary>
    public static void Compute(Engine engine, in Visit visit)
    {
        if (visit.Pass == Pass.Reverse)
            engine.Retreat(visit.Start, visit.Steps, visit.IsLast);
        else
            engine.Advance(visit.Start, visit.Steps, visit.Pass);
    }

    private static void Follow(Engine engine, Itinerary itinerary)
    {
        long started = Stopwatch.GetTimestamp();
        if (itinerary.Tiles >= Wavefront.LeastTiles && engine.Wavefront is { } wavefront)
            wavefront.Follow(itinerary);
        else
            FollowAlone(engine, itinerary);
        Instruments.Record(engine, itinerary.Length, Stopwatch.GetElapsedTime(started));
    }

    private static void FollowAlone(Engine engine, Itinerary itinerary)
    {
        while (itinerary.TryNext(out var visit))
        {
            if (visit.Restore is { } restored)
                itinerary.States!.Restore(engine, restored);
            Compute(engine, visit);
            if (visit.Save is { } saved)
                itinerary.States!.Save(engine, saved);
            itinerary.Report(visit);
        }

        engine.Ports.Drain();
    }
}
