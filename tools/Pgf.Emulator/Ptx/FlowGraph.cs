namespace Pgf.Emulator.Ptx;

/// <summary>Statements that run one after another. Only the last one branches or waits.</summary>
internal sealed class BasicBlock
{
    public List<Statement> Statements { get; } = [];

    /// <summary>The branch's targets, then the block that follows if threads can fall through.</summary>
    public List<BasicBlock> Successors { get; } = [];

    /// <summary>The place in the schedule; the exit has none.</summary>
    public int Rank { get; set; } = -1;
}

/// <summary>
/// Orders a kernel's blocks so that each comes after all that lead to it, and a loop before what follows it. A warp
/// that always runs its lowest block first then reconverges wherever it can, however the compiler laid out the text.
/// </summary>
internal sealed class FlowGraph
{
    public FlowGraph(List<Statement> statements)
    {
        var starts = new SortedSet<int> { 0 };
        foreach (var (index, statement) in statements.Index().Where(item => item.Item.EndsBlock))
            starts.UnionWith([index + 1, .. TargetsOf(statement)]);
        var blocks = starts.Where(start => start == 0 || start < statements.Count)
            .ToDictionary(start => start, _ => new BasicBlock());
        var exit = new BasicBlock();
        foreach (var (start, block) in blocks)
        {
            var next = start;
            while (next < statements.Count && (next == start || !starts.Contains(next)))
                block.Statements.Add(statements[next++]);
            var last = block.Statements.LastOrDefault();
            var targets = last == null ? [] : TargetsOf(last).ToList();
            if (targets.Count == 0 || last!.Guard != null)
                targets.Add(next);
            block.Successors.AddRange(targets.Select(target => blocks.GetValueOrDefault(target, exit)));
        }
        Schedule([blocks[0]], [.. blocks.Values]);
    }

    public List<BasicBlock> Blocks { get; } = [];

    private static IEnumerable<int> TargetsOf(Statement statement) =>
        statement.Targets.SelectMany(label => label.Table ?? [label]).Select(label => label.Position);

    private void Append(BasicBlock block)
    {
        block.Rank = Blocks.Count;
        Blocks.Add(block);
    }

    private void Schedule(List<BasicBlock> roots, HashSet<BasicBlock> region)
    {
        foreach (var component in Components(roots, region))
        {
            var head = component[0];
            Append(head);
            if (component.Count == 1)
                continue;
            // Every way back to the head passes one latch, where the lanes wait for the rest of their iteration.
            var latch = new BasicBlock { Successors = { head } };
            foreach (var successors in component.Select(block => block.Successors))
            {
                while (successors.IndexOf(head) is >= 0 and var index)
                    successors[index] = latch;
            }
            Schedule(head.Successors, [.. component.Skip(1)]);
            Append(latch);
        }
    }

    /// <summary>Tarjan's strongly connected components in topological order, each with its entry first.</summary>
    private static List<List<BasicBlock>> Components(List<BasicBlock> roots, HashSet<BasicBlock> region)
    {
        List<List<BasicBlock>> components = [];
        List<BasicBlock> open = [];
        Dictionary<BasicBlock, int> depths = [];
        roots.ForEach(root => Visit(root));
        components.Reverse();
        return components;

        int Visit(BasicBlock block)
        {
            if (!region.Contains(block))
                return int.MaxValue;
            if (depths.TryGetValue(block, out var known))
                return known;
            var depth = depths[block] = open.Count;
            var lowest = depth;
            open.Add(block);
            foreach (var successor in block.Successors)
                lowest = Math.Min(lowest, Visit(successor));
            if (lowest < depth)
                return lowest;
            components.Add(open[depth..]);
            region.ExceptWith(components[^1]);
            open.RemoveRange(depth, open.Count - depth);
            return int.MaxValue;
        }
    }
}
