using System.Runtime.InteropServices;
using Pgf.Emulator.Execution;

namespace Pgf.Emulator.Driver;

/// <summary>One end of a copy or fill: rows of bytes in an allocation, or in pageable memory if it has none.</summary>
internal sealed unsafe class Region
{
    private readonly Allocation? allocation;
    private readonly ulong address;

    /// <summary>The side is the one that the call names, or null if it names none.</summary>
    public Region(ulong address, long width, long height, long pitch, bool? isOnDevice)
    {
        (this.address, Width, Height, Pitch) = (address, width, height, pitch);
        Calls.Require(width >= 0 && height >= 0, "A size is negative.");
        Calls.Require(height <= 1 || (pitch >= width && pitch <= int.MaxValue), $"A pitch of {pitch} cannot be used.");
        allocation = AddressSpace.Near(address);
        if (Bytes == 0)
            return;
        Calls.Require(isOnDevice != false || !AddressSpace.IsDevice(address), "A host address is on the device.");
        var extent = (height - 1) * pitch + width;
        var mayBePageable = address != 0 && isOnDevice != true && !AddressSpace.IsDevice(address);
        if (allocation?.Holds(address, extent) ?? mayBePageable)
            return;
        throw new DriverException(
            Status.InvalidValue, $"{extent} bytes are out of bounds, at {AddressSpace.Describe(address)}.");
    }

    public long Width { get; }

    public long Height { get; }

    public long Pitch { get; }

    public long Bytes => Width * Height;

    public bool IsPageable => allocation == null;

    public bool IsOnDevice => allocation is { IsHost: false };

    /// <summary>On the device, bytes never written stay so. The host gets them as 0xFF, which is a NaN.</summary>
    public void CopyTo(Region target)
    {
        for (long row = 0; row < Height; row++)
        {
            byte* to = target.Data(row), known = Written(row), marks = target.Written(row);
            NativeMemory.Copy(Data(row), to, (nuint)Width);
            if (marks != null && known != null)
                NativeMemory.Copy(known, marks, (nuint)Width);
            else if (marks != null)
                NativeMemory.Fill(marks, (nuint)Width, 0xFF);
            else if (known != null)
                Poison(to, known);
        }
    }

    public void Fill<T>(T value) where T : unmanaged, IEquatable<T>
    {
        if (value.Equals(default) && IsOnDevice && Bytes == allocation!.Bytes)
        {
            allocation.Clear();
            return;
        }
        for (long row = 0; row < Height; row++)
        {
            var elements = (T*)Data(row);
            for (long index = 0; index < Width / sizeof(T); index++)
                elements[index] = value;
            if (Written(row) != null)
                NativeMemory.Fill(Written(row), (nuint)Width, 0xFF);
        }
    }

    private void Poison(byte* bytes, byte* known)
    {
        long index = 0;
        for (; index + 8 <= Width; index += 8)
            *(ulong*)(bytes + index) |= ~*(ulong*)(known + index);
        for (; index < Width; index++)
            bytes[index] |= (byte)~known[index];
    }

    private byte* Data(long row)
    {
        if (allocation == null)
            return (byte*)address + row * Pitch;
        Calls.Require(allocation.Data != null, "Memory was freed before a copy that uses it.", Status.IllegalAddress);
        return allocation.Data + (address - allocation.Address) + row * Pitch;
    }

    private byte* Written(long row) =>
        allocation == null || allocation.Written == null ? null : allocation.Written + (Data(row) - allocation.Data);
}
