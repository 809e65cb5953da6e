namespace Pgf.Bench.GpuModel.Machine;

/// <summary>
/// Times the average warp as if it had a scheduler to itself, by the stall counts and scoreboards that ptxas encoded.
/// </summary>
internal sealed class LoneWarp
{
    /// <summary>Assumed cycles: of global memory, and of shared memory, shuffles and special functions.</summary>
    public const int GlobalLatency = 600, LocalLatency = 25;

    /// <summary>Enough for every loop of a kernel to come round several times.</summary>
    private const int TracedInstructions = 500_000;

    /// <summary>A block that is wrongly counted as never run must not cut the trace off from what follows it.</summary>
    private const double LeastRuns = 0.01;

    private readonly Queue<Result>[] _awaited =
        [.. Enumerable.Range(0, SassInstruction.Scoreboards).Select(_ => new Queue<Result>())];

    private readonly List<long> _distances = [];
    private long _cycles, _exposed;
    private bool _isCopying;

    public LoneWarp(List<SassBlock> blocks)
    {
        var totals = blocks.ToDictionary(block => block, _ => (Visits: 0L, Cycles: 0L, Exposed: 0L));
        var block = blocks[0];
        for (int traced = 0; traced < TracedInstructions; traced += block.Code.Count)
        {
            (long cycles, long exposed, var sum) = (_cycles, _exposed, totals[block]);
            block.Code.ForEach(Issue);
            totals[block] = (sum.Visits + 1, sum.Cycles + _cycles - cycles, sum.Exposed + _exposed - exposed);
            // A branch goes to the block that is furthest behind its share of the runs.
            block = block.Next.MinBy(next => (totals[next].Visits + 1) / Math.Max(next.Runs, LeastRuns)) ?? blocks[0];
        }

        foreach (var (one, (visits, cycles, exposed)) in totals)
        {
            Cycles += one.Runs * (visits > 0 ? (double)cycles / visits : one.Code.Sum(each => each.Stall));
            ExposedCycles += one.Runs * exposed / Math.Max(1, visits);
        }

        _distances.Sort();
    }

    public double Cycles { get; }

    /// <summary>Those of its cycles in which it waits for global memory.</summary>
    public double ExposedCycles { get; }

    /// <summary>The cycles of other work between the median global load and the wait for it.</summary>
    public long LoadToUse => _distances.ElementAtOrDefault(_distances.Count / 2);

    private void Issue(SassInstruction instruction)
    {
        for (int scoreboard = 0; scoreboard < SassInstruction.Scoreboards; scoreboard++)
        {
            if (instruction.WaitsFor(scoreboard))
                Await(scoreboard, left: 0);
        }

        // DEPBAR.LE SB0, 0x1 waits until one is left, and LDGDEPBAR closes a group of asynchronous copies.
        if (instruction.Opcode == "DEPBAR" && instruction.Operands.Split(", ") is [['S', 'B', var digit], var left, ..])
            Await(digit - '0', Convert.ToInt32(left, 16));
        bool isGlobal = instruction.Opcode is "LDG" or "LD" || (instruction.Opcode == "LDGDEPBAR" && _isCopying);
        _isCopying = instruction.Opcode == "LDGSTS" || (_isCopying && instruction.Opcode != "LDGDEPBAR");
        if (instruction.Scoreboard is { } index)
            _awaited[index].Enqueue(new(_cycles, _exposed, isGlobal));
        _cycles += instruction.Stall;
    }

    private void Await(int scoreboard, int left)
    {
        while (_awaited[scoreboard].Count > left)
        {
            var result = _awaited[scoreboard].Dequeue();
            long elapsed = _cycles - result.Issued;
            long wait = Math.Max(0, (result.IsGlobal ? GlobalLatency : LocalLatency) - elapsed);
            if (result.IsGlobal)
            {
                _distances.Add(elapsed - (_exposed - result.ExposedBefore));
                _exposed += wait;
            }

            _cycles += wait;
        }
    }

    private readonly record struct Result(long Issued, long ExposedBefore, bool IsGlobal);
}
