namespace Pgf.Emulator.Execution;

/// <summary>Where the state spaces lie among generic addresses. None is an address that the host could use.</summary>
internal static class Windows
{
    public const ulong Size = 1UL << 32;
    public const ulong Shared = 0x00F1_0000_0000_0000;
    public const ulong Local = 0x00F2_0000_0000_0000;
    public const ulong Param = 0x00F3_0000_0000_0000;
    public const ulong Global = 0x1000_0000_0000_0000;
}

/// <summary>
/// Every allocation. Each on the device has 2^40 addresses to itself, which are not soon used again, so an access
/// past its end or after its release never lands in another.
/// </summary>
internal static class AddressSpace
{
    public const long MaxBytes = 1L << (RegionBits - 1);
    private const int RegionBits = 40;

    /// <summary>The alignment that the driver promises, and no more.</summary>
    private const ulong Alignment = 256;

    private static readonly Allocation?[] Regions = new Allocation?[1 << 18];
    private static readonly List<Allocation> OnHost = [];
    private static int nextRegion;

    public static bool IsDevice(ulong address) => address >= Windows.Shared;

    public static Allocation Allocate(MemoryKind kind, long bytes, ulong hostAddress = 0)
    {
        if (kind is MemoryKind.Pinned or MemoryKind.Registered)
        {
            OnHost.Add(new Allocation(kind, hostAddress, bytes));
            return OnHost[^1];
        }
        do
            nextRegion = (nextRegion + 1) % Regions.Length;
        while (Regions[nextRegion] != null);
        var address = Windows.Global + ((ulong)nextRegion << RegionBits) + Alignment;
        return Regions[nextRegion] = new Allocation(kind, address, bytes);
    }

    public static void Free(Allocation allocation)
    {
        if (!OnHost.Remove(allocation))
            Regions[RegionOf(allocation.Address)] = null;
        allocation.Free();
    }

    /// <summary>The allocation that an address belongs to, or on the device the one that it has strayed from.</summary>
    public static Allocation? Near(ulong address) =>
        RegionOf(address) < (ulong)Regions.Length ? Regions[RegionOf(address)] : NearOnHost(address);

    public static string Describe(ulong address) => Near(address) is { } near
        ? $"offset {(long)(address - near.Address)} of an allocation of {near.Bytes} bytes"
        : $"0x{address:x}, which is in no live allocation";

    private static Allocation? NearOnHost(ulong address) => OnHost.Find(allocation => allocation.Holds(address, 1));

    private static ulong RegionOf(ulong address) => (address - Windows.Global) >> RegionBits;
}
