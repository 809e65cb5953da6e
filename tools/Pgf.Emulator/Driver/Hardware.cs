using Pgf.Emulator.Control;
using Pgf.Emulator.Execution;

namespace Pgf.Emulator.Driver;

/// <summary>The limits of the device that the settings describe.</summary>
internal static class Hardware
{
    public const int MaxThreads = 1024, MaxBlockDepth = 64, MaxGridHeight = 65535, Registers = 65536;
    private const int LastAttribute = 135;

    public static int Capability => (int)Settings.Get(Setting.ComputeCapability);

    public static int SharedPerMultiprocessor =>
        1024 * Capability switch { < 80 => 64, 80 or 87 => 164, 90 or 100 => 228, _ => 100 };

    public static int ReservedShared => Capability < 80 ? 0 : 1024;

    public static int MaxOptInShared => SharedPerMultiprocessor - ReservedShared;

    private static int ThreadsPerMultiprocessor =>
        Capability switch { 75 => 1024, < 86 or 90 or 100 => 2048, _ => 1536 };

    private static int BlocksPerMultiprocessor => Capability switch { 75 or 86 or 87 => 16, 89 or 120 => 24, _ => 32 };

    /// <summary>The newest PTX that a CUDA release knows: 84 for 12040.</summary>
    public static int PtxVersionOf(long release) => (int)(release switch
    {
        < 11000 => 63 + release % 1000 / 10,
        12060 => 85,
        > 12060 and < 13000 => 79 + release % 1000 / 10,
        _ => (release / 1000 - 4) * 10 + release % 1000 / 10,
    });

    /// <summary>By CUdevice_attribute. Features that the emulator lacks, such as textures, read as zero.</summary>
    public static int Attribute(int attribute, int device) => attribute switch
    {
        1 or 2 or 3 => MaxThreads,
        4 => MaxBlockDepth,
        5 or 11 => int.MaxValue, // grid width, pitch
        6 or 7 => MaxGridHeight,
        8 => Kernel.MaxStaticShared,
        9 => 65536, // constant memory
        10 => Warp.Size,
        12 or 82 => Registers,
        13 => 2_520_000, // clock, kHz
        14 => 512, // texture alignment
        15 or 19 or 31 or 41 => 1, // overlap, mapped host memory, concurrent kernels, unified addressing
        16 => (int)Settings.Get(Setting.Multiprocessors),
        33 => device + 1, // PCI bus
        36 => 10_501_000, // memory clock, kHz
        37 => 384, // memory bus, bits
        38 => 72 << 20, // L2 cache
        39 => ThreadsPerMultiprocessor,
        40 => 2, // copy engines
        75 => Capability / 10,
        76 => Capability % 10,
        81 => SharedPerMultiprocessor,
        97 => MaxOptInShared,
        106 => BlocksPerMultiprocessor,
        111 => ReservedShared,
        > 0 and <= LastAttribute => 0,
        _ => throw new DriverException(Status.InvalidValue, $"There is no device attribute {attribute}."),
    };
}
