using System.Runtime.InteropServices;
using Pgf.Emulator.Control;

namespace Pgf.Emulator.Execution;

internal enum MemoryKind { Device, Variable, Pinned, Registered }

/// <summary>Memory that kernels can reach. Device memory remembers which of its bytes have been written.</summary>
internal sealed unsafe class Allocation
{
    private const long LazyBytes = 1 << 20;

    public Allocation(MemoryKind kind, ulong address, long bytes)
    {
        (Kind, Bytes) = (kind, bytes);
        Data = kind == MemoryKind.Registered ? (byte*)address : Acquire();
        Address = IsHost ? (ulong)Data : address;
        // Where launches run only a sample of their blocks, later ones read what was left out.
        Written = IsHost || Settings.Get(Setting.ProfiledBlocks) > 0 ? null : Acquire();
        if (kind == MemoryKind.Pinned && bytes < 1024 * LazyBytes)
            NativeMemory.Fill(Data, (nuint)bytes, 0xFF);
    }

    public MemoryKind Kind { get; }

    public bool IsHost => Kind is MemoryKind.Pinned or MemoryKind.Registered;

    public ulong Address { get; }

    public long Bytes { get; }

    public byte* Data { get; private set; }

    /// <summary>0xFF for each written byte, or null when all count as written.</summary>
    public byte* Written { get; private set; }

    private bool IsMapped => Bytes >= LazyBytes || Kind == MemoryKind.Pinned;

    public bool Holds(ulong address, long bytes) =>
        address - Address <= (ulong)Bytes && (ulong)bytes <= (ulong)Bytes - (address - Address);

    /// <summary>Zeroes everything without touching a page, so that a tensor larger than the host can exist.</summary>
    public void Clear()
    {
        Free();
        Data = Acquire();
    }

    public void Free()
    {
        if (Kind != MemoryKind.Registered)
            Release(Data);
        Release(Written);
        Data = Written = null;
    }

    private byte* Acquire()
    {
        var memory = IsMapped ? Libc.Reserve(Bytes) : (byte*)NativeMemory.AllocZeroed((nuint)Bytes);
        return memory != null ? memory : throw new DriverException(Status.OutOfMemory, "The host has no room.");
    }

    private void Release(byte* memory)
    {
        if (!IsMapped)
            NativeMemory.Free(memory);
        else if (memory != null)
            Libc.Release(memory, Bytes);
    }
}
