using Pgf.Bench.GpuModel.Machine;
using Pgf.Emulator.Control;

namespace Pgf.Bench.GpuModel;

/// <summary>
/// One launch on an RTX 4090. It takes as long as the slowest of its bounds, on its busiest multiprocessor.
/// </summary>
internal sealed class LaunchModel
{
    public const int Architecture = 89, Multiprocessors = 128, WarpSlots = 48;

    private const int WarpSize = 32, Schedulers = 4, BlockSlots = 24, RegistersPerScheduler = 16_384;
    private const int SharedBytes = 100 << 10, ReservedSharedBytes = 1 << 10, SpecialFunctionLanes = 16;
    private const double Hertz = 2.52e9, MemoryBytesPerSecond = 1008e9;

    /// <summary>Assumed: the gap between two kernels of a stream, and the rate of the L2 cache.</summary>
    private const double LaunchSeconds = 2.5e-6, CacheBytesPerSecond = 5e12;

    private readonly LaunchProfile _profile;
    private readonly List<SassBlock> _blocks;

    public LaunchModel(LaunchProfile profile, Resources resources, List<SassInstruction> code)
    {
        (_profile, Resources) = (profile, resources);
        double sampledWarps = Sample.Blocks * profile.BlockWarps;
        _blocks = SassBlock.Weigh(
            code, profile.WarpsByLine.ToDictionary(line => line.Key, line => line.Value / sampledWarps));
        Warp = new LoneWarp(_blocks);
    }

    public string Kernel => _profile.Kernel;

    public Resources Resources { get; }

    public LoneWarp Warp { get; }

    public KernelCounters Sample => _profile.Sample;

    public long Warps => _profile.Blocks * _profile.BlockWarps;

    /// <summary>The warps that fit on a multiprocessor.</summary>
    public int ResidentWarps => ResidentBlocks * _profile.BlockWarps;

    public double Waves => (double)_profile.Blocks / (ResidentBlocks * Multiprocessors);

    /// <summary>Machine instructions of all lanes, idle ones included.</summary>
    public double Instructions => WarpInstructions * Warps * WarpSize;

    public double StoredBytes => Sample.GlobalStores.Bytes * Scale;

    public double SharedRequests => Sample.SharedRequests * Scale;

    /// <summary>The extra passes that those requests need.</summary>
    public double BankConflicts => Sample.BankConflicts * Scale;

    /// <summary>The share of the card's issue slots that it fills.</summary>
    public double IssueRate => WarpInstructions * Warps / (Seconds * Hertz * Schedulers * Multiprocessors);

    /// <summary>The cache serves what a launch reads again, and keeps nothing for the next one.</summary>
    public double MemoryBytes => Math.Min(CacheBytes, _profile.SpannedBytes);

    public double Seconds => LaunchSeconds + Bound.Seconds;

    public (double Seconds, string Name) Bound
    {
        get
        {
            double blocks = Math.Ceiling((double)_profile.Blocks / Multiprocessors);
            double warps = blocks * _profile.BlockWarps;
            (double, string)[] bounds =
            [
                (Math.Ceiling(warps / Schedulers) * WarpInstructions / Hertz, "issue"),
                (warps * Count(one => one.Opcode == "MUFU") * WarpSize / SpecialFunctionLanes / Hertz, "MUFU"),
                (blocks * (SharedRequests + BankConflicts) / _profile.Blocks / Hertz, "shared"),
                (Math.Ceiling(Waves) * Warp.Cycles / Hertz, "latency"),
                (CacheBytes / CacheBytesPerSecond, "L2"),
                (MemoryBytes / MemoryBytesPerSecond, "memory"),
            ];
            return bounds.Max();
        }
    }

    /// <summary>Each opcode's share of the instructions that run, the commonest first.</summary>
    public IEnumerable<(string Opcode, double Share)> Mix =>
        from block in _blocks
        from instruction in block.Code
        group block.Runs by instruction.Opcode into runs
        orderby runs.Sum() descending
        select (runs.Key, runs.Sum() / WarpInstructions);

    private double WarpInstructions => Count(_ => true);

    private double Scale => (double)_profile.Blocks / Sample.Blocks;

    private double CacheBytes => 32 * Sample.GlobalSectors * Scale;

    /// <summary>A thread's registers are handed out in eights, from its scheduler's own file.</summary>
    private int ResidentBlocks => new[]
    {
        BlockSlots,
        WarpSlots / _profile.BlockWarps,
        RegistersPerScheduler / (WarpSize * ((Resources.Registers + 7) & ~7)) * Schedulers / _profile.BlockWarps,
        SharedBytes / (Sample.SharedBytes + ReservedSharedBytes),
    }.Min();

    private double Count(Func<SassInstruction, bool> counts) =>
        _blocks.Sum(block => block.Runs * block.Code.Count(counts));
}
