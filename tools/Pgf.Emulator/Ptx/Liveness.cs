namespace Pgf.Emulator.Ptx;

/// <summary>Where each virtual register holds a value that is still needed.</summary>
internal sealed class Liveness
{
    public Liveness(List<BasicBlock> blocks, List<Register> registers)
    {
        Spans = [.. registers.Select(_ => (int.MaxValue, -1))];
        var liveOut = FindLiveOut(blocks);
        var position = blocks.Sum(block => block.Statements.Count + 2);
        foreach (var block in Enumerable.Reverse(blocks))
        {
            var live = liveOut[block.Rank];
            Touch(live, position--);
            foreach (var statement in Enumerable.Reverse(block.Statements))
            {
                Touch(statement.Written.Concat(statement.Read).Select(register => register.Number), position--);
                live.ExceptWith(Killed(statement).Select(register => register.Number));
                live.UnionWith(statement.Read.Select(register => register.Number));
            }
            Touch(live, position--);
        }
    }

    /// <summary>Each register's first and last position in the schedule. An unused one ends at -1.</summary>
    public (int First, int Last)[] Spans { get; }

    /// <summary>A guarded write may leave the old value in place.</summary>
    private static IEnumerable<Register> Killed(Statement statement) =>
        statement.Guard == null ? statement.Written : [];

    /// <summary>Follows each read backwards through the graph, until it meets a write.</summary>
    private static HashSet<int>[] FindLiveOut(List<BasicBlock> blocks)
    {
        var predecessors = blocks.SelectMany(block => block.Successors.Select(next => (next.Rank, From: block.Rank)))
            .ToLookup(edge => edge.Rank, edge => edge.From);
        HashSet<int>[] liveOut = [.. blocks.Select(_ => new HashSet<int>())];
        HashSet<int>[] killed = [.. blocks.Select(_ => new HashSet<int>())];
        Stack<(int Rank, int Register)> liveIn = [];
        foreach (var block in blocks)
        {
            foreach (var statement in block.Statements)
            {
                foreach (var register in statement.Read.Where(read => !killed[block.Rank].Contains(read.Number)))
                    liveIn.Push((block.Rank, register.Number));
                killed[block.Rank].UnionWith(Killed(statement).Select(register => register.Number));
            }
        }
        while (liveIn.TryPop(out var item))
        {
            foreach (var rank in predecessors[item.Rank])
            {
                if (liveOut[rank].Add(item.Register) && !killed[rank].Contains(item.Register))
                    liveIn.Push((rank, item.Register));
            }
        }
        return liveOut;
    }

    private void Touch(IEnumerable<int> numbers, int position)
    {
        foreach (var number in numbers)
            Spans[number] = (Math.Min(Spans[number].First, position), Math.Max(Spans[number].Last, position));
    }
}
