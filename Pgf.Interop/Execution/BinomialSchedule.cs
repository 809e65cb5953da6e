namespace Pgf.Execution;

/// <summary>What a reverse sweep does next.</summary>
internal enum SweepAction
{
    /// <summary>Keep the current state in a slot.</summary>
    Save,

    /// <summary>Make a slot's state the current one.</summary>
    Restore,

    /// <summary>Take the state over a tile.</summary>
    Advance,

    /// <summary>Run a tile's adjoint. The current state is that at its start.</summary>
    Adjoint,
}

/// <summary>
/// Griewank's binomial checkpointing: the order that visits tiles last to first with the fewest recomputations for a
/// number of slots. With s slots and each tile advanced over at most r times, it covers C(s + r, s) tiles. Given a
/// slot for every tile, it is one sweep forwards and one back.
/// </summary>
internal static class BinomialSchedule
{
    /// <summary>The actions, each with its slot or its tile.</summary>
    public static IEnumerable<(SweepAction Action, long Index)> For(long tiles, long slots)
    {
        var saved = new Stack<long>();
        for (long end = tiles; end > 0; end--)
        {
            long position = 0;
            if (saved.TryPeek(out long nearest))
            {
                yield return (SweepAction.Restore, saved.Count - 1);
                position = nearest;
            }

            while (position < end - 1)
            {
                if (saved.Count == 0 || saved.Peek() != position)
                {
                    saved.Push(position);
                    yield return (SweepAction.Save, saved.Count - 1);
                }

                for (long stop = position + Stride(end - position, slots - saved.Count + 1); position < stop;
                    position++)
                {
                    yield return (SweepAction.Advance, position);
                }
            }

            yield return (SweepAction.Adjoint, position);
            if (saved.TryPeek(out nearest) && nearest == position)
                saved.Pop();
        }
    }

    /// <summary>How far to go from a saved state before saving the next, with that state's slot counted.</summary>
    private static long Stride(long tiles, long slots)
    {
        if (slots == 1)
            return tiles - 1;

        // The reach of these slots with r − 2, r − 1 and r repetitions, for the least r that is enough.
        (long twoLess, long oneLess, long reach) = (0, 0, 1);
        for (long repetitions = 1; reach < tiles; repetitions++)
            (twoLess, oneLess, reach) = (oneLess, reach, (long)((Int128)reach * (slots + repetitions) / repetitions));
        return Math.Max(Math.Max(1, twoLess), tiles - (reach - oneLess));
    }
}
