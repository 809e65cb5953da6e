using Pgf.Emulator.Control;
using Pgf.Emulator.Execution;

namespace Pgf.Emulator.Driver;

/// <summary>An allocation as a context or a module owns it.</summary>
internal sealed class Memory : Resource
{
    private static readonly Dictionary<ulong, Memory> ByAddress = [];
    private static long pinnedBytes;

    private Memory(Resource owner, Allocation allocation) : base(owner)
    {
        Allocation = allocation;
        ByAddress[allocation.Address] = this;
        pinnedBytes += allocation.IsHost ? allocation.Bytes : 0;
        DeviceBytes += allocation.IsHost ? 0 : allocation.Bytes;
        Records.Totals.PeakAllocatedBytes = Math.Max(Records.Totals.PeakAllocatedBytes, DeviceBytes);
    }

    public static long DeviceBytes { get; private set; }

    public static long FreeBytes => Math.Max(0, Settings.Get(Setting.MemoryBytes) - DeviceBytes);

    public Allocation Allocation { get; }

    public static Allocation Allocate(Resource owner, MemoryKind kind, ulong bytes, ulong hostAddress = 0)
    {
        Calls.Require(bytes > 0, "An allocation must have at least one byte.");
        var room = Math.Min(AddressSpace.MaxBytes, kind switch
        {
            MemoryKind.Device => FreeBytes,
            MemoryKind.Variable => long.MaxValue,
            _ => Math.Max(0, Settings.Get(Setting.PinnedBytes) - pinnedBytes),
        });
        Calls.Require(bytes <= (ulong)room, $"{bytes} bytes were asked for, and {room} are free.", Status.OutOfMemory);
        var isAllowed = kind == MemoryKind.Variable || Settings.TrySpend(Setting.AllocationsLeft);
        Calls.Require(isAllowed, "The setting AllocationsLeft has run out.", Status.OutOfMemory);
        Records.Totals.Allocations++;
        return new Memory(owner, AddressSpace.Allocate(kind, (long)bytes, hostAddress)).Allocation;
    }

    public static Memory? StartingAt(ulong address) => ByAddress.GetValueOrDefault(address);

    public static Memory Around(ulong address) => AddressSpace.Near(address) is { } near && near.Holds(address, 1)
        ? ByAddress[near.Address]
        : throw new DriverException(Status.InvalidValue, $"The address is at {AddressSpace.Describe(address)}.");

    public override void Destroy()
    {
        base.Destroy();
        ByAddress.Remove(Allocation.Address);
        pinnedBytes -= Allocation.IsHost ? Allocation.Bytes : 0;
        DeviceBytes -= Allocation.IsHost ? 0 : Allocation.Bytes;
        AddressSpace.Free(Allocation);
    }
}
