using System.Runtime.InteropServices;

namespace Pgf.Emulator.Execution;

/// <summary>
/// Finds two threads of one launch on the same word of global memory, one writing. A barrier orders a block's threads.
/// Two blocks are ordered only by atomics on one address, with a barrier before the first and after the second.
/// </summary>
internal sealed unsafe class GlobalRaces
{
    private const int WordBytes = 4, ManyThreads = -1;

    private readonly Dictionary<ulong, History> words = [];

    /// <summary>The phase of a block's last atomic on an address. A block goes by its first phase.</summary>
    private readonly Dictionary<(ulong Address, int Block), int> releases = [];

    /// <summary>The phase of the current block's first atomic on each address.</summary>
    private readonly Dictionary<ulong, int> acquisitions = [];

    /// <summary>
    /// A phase runs from one barrier to the next. They count from 1 through all blocks of the launch.
    /// </summary>
    private int phase, firstPhaseOfBlock;

    public void StartBlock()
    {
        firstPhaseOfBlock = ++phase;
        acquisitions.Clear();
    }

    public void PassBarrier() => phase++;

    public void Check(in Request request, uint mask)
    {
        foreach (var lane in new Lanes(mask))
        {
            if (request.Use == Use.Atomic)
            {
                releases[(request.Places[lane], firstPhaseOfBlock)] = phase;
                acquisitions.TryAdd(request.Places[lane], phase);
                continue;
            }
            var now = new Touch(firstPhaseOfBlock, phase, request.Warp.FirstThread + lane);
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
        if (!IsOfUnorderedBlock(word.Read))
            word.Read = Rival(word.Read, now) == null ? now : now with { Thread = ManyThreads };
        return null;
    }

    private bool IsOfUnorderedBlock(Touch touch) => touch.Phase > 0 && touch.Block != firstPhaseOfBlock
        && !IsAcquired(touch);

    private bool IsAcquired(Touch touch)
    {
        foreach (var (address, acquired) in acquisitions)
        {
            if (acquired < phase && touch.Phase < releases.GetValueOrDefault((address, touch.Block)))
                return true;
        }
        return false;
    }

    private string? Rival(Touch earlier, Touch now) => IsOfUnorderedBlock(earlier) ? "another block"
        : earlier.Phase == now.Phase && earlier.Thread != now.Thread ? "another thread"
        : null;

    private readonly record struct Touch(int Block, int Phase, int Thread);

    private record struct History(Touch Write, Touch Read);
}
