namespace Pgf.Bench.GpuModel.Machine;

/// <summary>Machine instructions that run one after another, and how often the average warp runs them.</summary>
internal sealed class SassBlock(List<SassInstruction> code)
{
    /// <summary>With the bodies of the routines that it calls.</summary>
    public List<SassInstruction> Code { get; } = code;

    public double Runs { get; private set; }

    public List<SassBlock> Next { get; } = [];

    /// <summary>Cuts a kernel into blocks, and carries the counts of its lines of PTX over to them.</summary>
    /// <param name="listing">The kernel, and then the routines that it calls.</param>
    /// <param name="runsByLine">How often the average warp runs each line.</param>
    public static List<SassBlock> Weigh(List<SassInstruction> listing, Dictionary<int, double> runsByLine)
    {
        var routines = Split(listing, (_, next) => next.Labels.Any(label => label.StartsWith('$')));
        var kernel = routines[0].FindAll(instruction => instruction.Opcode != "NOP" || instruction.Labels.Length > 0);
        List<SassBlock> blocks =
            [.. Split(kernel, (last, next) => last.Leaves || next.Labels.Length > 0).Select(run => new SassBlock(run))];

        Link(blocks);

        // Where ptxas has unrolled a loop, each opcode of a line appears once for each copy, or more often.
        var copies = kernel.GroupBy(instruction => instruction.PtxLine).ToDictionary(
            line => line.Key, line => line.CountBy(instruction => instruction.Opcode).Min(opcode => opcode.Value));
        foreach (var block in Reachable(blocks[0]))
        {
            // Instructions that were hoisted or predicated keep their old lines, and the median outvotes them.
            var known = block.Code.FindAll(one => runsByLine.ContainsKey(one.PtxLine));
            var voters = known.FindAll(one => !one.IsGuarded || one.Leaves) is [_, ..] certain ? certain : known;
            double[] votes = [.. voters.Select(one => runsByLine[one.PtxLine] / copies[one.PtxLine]).Order()];
            string[] callees = [.. block.Code.Select(one => one.Callee).OfType<string>()];
            // Only operands at the ends of the range take the slow paths of division and square root.
            bool isCold = callees.Any(name => name.EndsWith("slowpath", StringComparison.Ordinal));
            block.Runs = isCold || votes.Length == 0 ? 0 : votes[votes.Length / 2];
            var bodies = callees.SelectMany(name => routines.Single(routine => routine[0].Labels.Contains(name)));
            block.Code.InsertRange(block.Code.Count - 1, bodies);
        }

        return blocks;
    }

    private static List<List<SassInstruction>> Split(
        List<SassInstruction> code, Func<SassInstruction, SassInstruction, bool> isBoundary)
    {
        List<List<SassInstruction>> runs = [];
        foreach (var instruction in code)
        {
            if (runs.Count == 0 || isBoundary(runs[^1][^1], instruction))
                runs.Add([]);
            runs[^1].Add(instruction);
        }

        return runs;
    }

    private static HashSet<SassBlock> Reachable(SassBlock entry)
    {
        HashSet<SassBlock> reached = [];
        for (Stack<SassBlock> open = new([entry]); open.TryPop(out var block);)
        {
            if (reached.Add(block))
                block.Next.ForEach(open.Push);
        }

        return reached;
    }

    private static void Link(List<SassBlock> blocks)
    {
        var labelled = (
            from block in blocks
            from instruction in block.Code
            from label in instruction.Labels
            select (label, block)).ToDictionary();
        foreach (var (index, block) in blocks.Index())
        {
            block.Next.AddRange(block.Code[^1].Targets.Select(label => labelled[label]));
            if (block.Code[^1].FallsThrough && index + 1 < blocks.Count)
                block.Next.Add(blocks[index + 1]);
        }
    }
}
