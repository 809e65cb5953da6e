using System.Text.Json.Serialization;

// The tests compile this file too, so both sides of the control functions agree.
namespace Pgf.Emulator.Control;

/// <summary>What a test can set. PTX_EMULATOR_COMPUTE_CAPABILITY, and so on, give the start values.</summary>
internal enum Setting
{
    /// <summary>89 for 8.9.</summary>
    ComputeCapability,

    /// <summary>12040 for CUDA 12.4. It limits the PTX version that loads.</summary>
    DriverVersion,

    /// <summary>12040 for 12.4. It sets the architectures known and the PTX version written.</summary>
    NvrtcVersion,

    /// <summary>With none, cuInit fails.</summary>
    DeviceCount,

    Multiprocessors,

    MemoryBytes,

    /// <summary>If above zero, a launch made now runs only this many blocks, the grid's last; if below, none.</summary>
    LastBlocks,

    /// <summary>How many device or pinned allocations succeed before all fail; -1 for no limit.</summary>
    AllocationsLeft,

    /// <summary>How many launches succeed before the next one loses its context; -1 for no limit.</summary>
    LaunchesLeft,

    /// <summary>If not zero, the CUresult of every call that needs a context.</summary>
    DeviceLost,

    /// <summary>If not zero, every compilation fails.</summary>
    NvrtcFails,

    /// <summary>If not zero, every NVRTC call fails, nvrtcVersion included.</summary>
    NvrtcAbsent,

    /// <summary>How many basic blocks the warps of one thread block may run before the launch times out.</summary>
    Watchdog,

    /// <summary>If above zero, the wait for an event that is this many from now does nothing, as if left out.</summary>
    DroppedWait,

    /// <summary>If not zero, a race in global memory within a launch is a fault. The search is slow.</summary>
    GlobalRaces,

    /// <summary>
    /// If above zero, a launch runs a sample of this many blocks, and leaves a <see cref="LaunchProfile"/> in place of
    /// counters. Memory that is allocated meanwhile starts as zeros.
    /// </summary>
    ProfiledBlocks,

    /// <summary>How much host memory can be pinned at once.</summary>
    PinnedBytes,

    /// <summary>If above zero, a compilation sends its own process this signal, and never returns.</summary>
    NvrtcSignal,
}

/// <summary>Warp-wide requests to global memory, the bytes asked for, and the 32-byte sectors that held them.</summary>
internal sealed class Traffic
{
    public long Requests { get; set; }

    public long Bytes { get; set; }

    public long Sectors { get; set; }
}

/// <summary>The sums over all launches of the kernels with one name.</summary>
internal sealed class KernelCounters
{
    public long Launches { get; set; }

    public long Blocks { get; set; }

    /// <summary>Thread instructions by full mnemonic, such as fma.rn.f32. One that a guard skips counts too.</summary>
    public Dictionary<string, long> ByKind { get; set; } = [];

    public long Instructions => ByKind.Values.Sum();

    public long Float64Instructions =>
        ByKind.Where(kind => kind.Key.Contains(".f64", StringComparison.Ordinal)).Sum(kind => kind.Value);

    public long WarpInstructions { get; set; }

    public Traffic GlobalLoads { get; set; } = new();

    /// <summary>Stores and atomics.</summary>
    public Traffic GlobalStores { get; set; } = new();

    public long GlobalBytes => GlobalLoads.Bytes + GlobalStores.Bytes;

    public long GlobalSectors => GlobalLoads.Sectors + GlobalStores.Sectors;

    public long SharedRequests { get; set; }

    /// <summary>The extra passes that shared requests needed.</summary>
    public long BankConflicts { get; set; }

    /// <summary>A block's static and dynamic shared memory, at most.</summary>
    public int SharedBytes { get; set; }

    /// <summary>Bytes moved to and from local memory, where the arguments of calls are also kept.</summary>
    public long LocalBytes { get; set; }

    public int LocalFrameBytes { get; set; }
}

/// <summary>One launch, of which a sample of the blocks has run.</summary>
/// <param name="Kernel">The entry's name.</param>
/// <param name="Ptx">The text of its module.</param>
/// <param name="Blocks">The blocks of the whole grid.</param>
/// <param name="BlockWarps">The warps of a block.</param>
/// <param name="SpannedBytes">The global memory between each instruction's lowest and highest address.</param>
/// <param name="Sample">The counts of the blocks that ran.</param>
/// <param name="WarpsByLine">How often a warp of those blocks ran each line that holds an instruction.</param>
internal sealed record LaunchProfile(
    string Kernel, string Ptx, long Blocks, int BlockWarps, long SpannedBytes, KernelCounters Sample,
    Dictionary<int, long> WarpsByLine);

internal enum OperationKind { Kernel, Upload, Download, Copy, Fill, Record, Wait, Callback }

/// <summary>Work given to a stream (0 is the default one), and the ids of what it directly waits for.</summary>
internal sealed record StreamOperation(long Id, long Stream, OperationKind Kind, string Name, long Bytes, long[] After);

/// <summary>What has been made and not yet released.</summary>
internal sealed record LiveResources(
    int Allocations, long AllocatedBytes, int PinnedAllocations, long PinnedBytes,
    int Streams, int Events, int Modules, int Contexts, int Programs);

/// <summary>The totals since the last reset that belong to no kernel.</summary>
internal sealed class Totals
{
    public long Compilations { get; set; }

    public long ModuleLoads { get; set; }

    public long Allocations { get; set; }

    public long PeakAllocatedBytes { get; set; }
}

[JsonSourceGenerationOptions(UseStringEnumConverter = true)]
[JsonSerializable(typeof(Dictionary<string, KernelCounters>), TypeInfoPropertyName = "Counters")]
[JsonSerializable(typeof(StreamOperation[]), TypeInfoPropertyName = "Order")]
[JsonSerializable(typeof(List<LaunchProfile>), TypeInfoPropertyName = "Profiles")]
[JsonSerializable(typeof(LiveResources))]
[JsonSerializable(typeof(Totals))]
internal sealed partial class ReportJson : JsonSerializerContext;
