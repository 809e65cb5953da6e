using System.Runtime.InteropServices;
using Pgf.Emulator.Control;
using Pgf.Emulator.Execution;
using static Pgf.Emulator.Driver.Calls;

namespace Pgf.Emulator.Driver;

/// <summary>Allocation, and questions about pointers.</summary>
internal static unsafe class MemoryExports
{
    [UnmanagedCallersOnly(EntryPoint = "cuMemGetInfo_v2")]
    public static Status Info(long* free, long* total) => InContext(_ =>
    {
        Give(free, Memory.FreeBytes);
        Give(total, Settings.Get(Setting.MemoryBytes));
    });

    [UnmanagedCallersOnly(EntryPoint = "cuMemAlloc_v2")]
    public static Status Allocate(ulong* address, ulong bytes) => Allocate(address, MemoryKind.Device, bytes);

    [UnmanagedCallersOnly(EntryPoint = "cuMemAllocPitch_v2")]
    public static Status AllocatePitched(ulong* address, ulong* pitch, ulong width, ulong height, uint _) =>
        Allocate(address, MemoryKind.Device, (*pitch = (width + 511) & ~511UL) * height);

    [UnmanagedCallersOnly(EntryPoint = "cuMemAllocHost_v2")]
    public static Status AllocatePinned(ulong* address, ulong bytes) => Allocate(address, MemoryKind.Pinned, bytes);

    [UnmanagedCallersOnly(EntryPoint = "cuMemHostAlloc")]
    public static Status AllocatePinnedWithFlags(ulong* address, ulong bytes, uint _) =>
        Allocate(address, MemoryKind.Pinned, bytes);

    [UnmanagedCallersOnly(EntryPoint = "cuMemHostRegister_v2")]
    public static Status Register(ulong address, ulong bytes, uint _) => InContext(context =>
    {
        Require(address != 0, "The address is null.");
        Require(AddressSpace.Near(address) == null, "It is pinned already.", Status.HostMemoryAlreadyRegistered);
        Memory.Allocate(context, MemoryKind.Registered, bytes, address);
    });

    [UnmanagedCallersOnly(EntryPoint = "cuMemFree_v2")]
    public static Status Free(ulong address) => Free(address, MemoryKind.Device);

    [UnmanagedCallersOnly(EntryPoint = "cuMemFreeHost")]
    public static Status FreePinned(ulong address) => Free(address, MemoryKind.Pinned);

    [UnmanagedCallersOnly(EntryPoint = "cuMemHostUnregister")]
    public static Status Unregister(ulong address) => Free(address, MemoryKind.Registered);

    [UnmanagedCallersOnly(EntryPoint = "cuMemHostGetDevicePointer_v2")]
    public static Status DevicePointer(ulong* result, ulong address, uint _) => InContext(context =>
    {
        Require(Memory.Around(address).Allocation.IsHost, "The address is not in pinned memory.");
        Give(result, address);
    });

    [UnmanagedCallersOnly(EntryPoint = "cuMemGetAddressRange_v2")]
    public static Status Range(ulong* start, long* bytes, ulong address) => InContext(_ =>
    {
        Require(AddressSpace.Near(address) != null, "The address is in no allocation.", Status.NotFound);
        var allocation = Memory.Around(address).Allocation;
        if (start != null)
            *start = allocation.Address;
        if (bytes != null)
            *bytes = allocation.Bytes;
    });

    [UnmanagedCallersOnly(EntryPoint = "cuPointerGetAttribute")]
    public static Status PointerAttribute(void* result, int attribute, ulong address) => Initialized(() =>
    {
        var memory = Memory.Around(address);
        var (allocation, context) = (memory.Allocation, (Context)(memory.Owner!.Owner ?? memory.Owner));
        var (value, isWide) = attribute switch
        {
            1 => ((ulong)context.Handle, true),
            2 => (allocation.IsHost ? 1UL : 2, false), // memory type
            3 => (address, true), // device pointer
            4 when allocation.IsHost => (address, true), // host pointer
            7 => ((ulong)memory.Handle, true), // buffer id
            8 => (0UL, false), // is managed
            9 => ((ulong)context.Device, false),
            11 => (allocation.Address, true),
            12 => ((ulong)allocation.Bytes, true),
            _ => throw new DriverException(Status.InvalidValue, $"The pointer has no attribute {attribute}."),
        };
        if (isWide)
            Give((ulong*)result, value);
        else
            Give((uint*)result, (uint)value);
    });

    private static Status Allocate(ulong* address, MemoryKind kind, ulong bytes) =>
        InContext(context => Give(address, Memory.Allocate(context, kind, bytes).Address));

    /// <summary>Like the driver, this waits for the device first.</summary>
    private static Status Free(ulong address, MemoryKind kind) => Releasing(context =>
    {
        if (address == 0)
            return;
        var memory = Memory.StartingAt(address);
        var status = kind == MemoryKind.Registered ? Status.HostMemoryNotRegistered : Status.InvalidValue;
        Require(memory?.Allocation.Kind == kind, $"0x{address:x} does not start a live {kind} allocation.", status);
        context.Drain();
        memory!.Destroy();
    });
}
