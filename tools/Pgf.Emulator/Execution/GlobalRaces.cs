using System.Runtime.InteropServices;

namespace Pgf.Emulator.Execution;

/// <summary>
/// Finds two threads of one launch on the same word of global memory, one writing. Only a block's barrier orders them,
/// so nothing orders two blocks. Atomics are left out.
/// </summary>
internal sealed unsafe class GlobalRaces
{
    private const int WordBytes = 4, ManyThreads = -1;

    private readonly Dictionary<ulong, History> words = [];

    /// <summary>
    /// A phase runs from one barrier to the next. They count from 1 through all blocks of the launch.
    /// </summary>
    private int phase, firstPhaseOfBlock;

    public void StartBlock() => firstPhaseOfBlock = ++phase;

    public void PassBarrier() => phase++;

    public void Check(in Request request, uint mask)
    {
        if (request.Use == Use.Atomic)
            return;
        foreach (var lane in new Lanes(mask))
        {
            var now = new Touch(phase, request.Warp.FirstThread + lane);
            for (var offset = 0; offset < request.Bytes; offset += WordBytes)
            {
                var address = request.Places[lane] + (ulong)offset;
                if (Record(address, now, request.Use == Use.Store) is { } other)
                    throw request.Fault(Status.LaunchFailed, lane, $"in a race with {other}, at 0x{address:x}");
            }
        }
    }

    /// <summary>Returns the earlier access that this one races with, if there is one.</summary>
    private string? Record(ulong address, Touch now, bool writes)
    {
        ref var word = ref CollectionsMarshal.GetValueRefOrAddDefault(words, address, out _);
        if (Rival(word.Write, now) is { } writer)
            return $"a write by {writer}";
        if (writes)
        {
            word.Write = now;
            return Rival(word.Read, now) is { } reader ? $"a read by {reader}" : null;
        }
        // An earlier block's read stays on record, since it races with any write to come.
        if (!IsOfEarlierBlock(word.Read))
            word.Read = Rival(word.Read, now) == null ? now : now with { Thread = ManyThreads };
        return null;
    }

    private bool IsOfEarlierBlock(Touch touch) => touch.Phase > 0 && touch.Phase < firstPhaseOfBlock;

    private string? Rival(Touch earlier, Touch now) => IsOfEarlierBlock(earlier) ? "another block"
        : earlier.Phase == now.Phase && earlier.Thread != now.Thread ? "another thread"
        : null;

    private readonly record struct Touch(int Phase, int Thread);

    private record struct History(Touch Write, Touch Read);
}
