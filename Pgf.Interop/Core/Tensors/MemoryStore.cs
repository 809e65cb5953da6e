using System.Buffers;
using System.Runtime.InteropServices;

namespace Pgf.Tensors;

/// <summary>Elements in managed memory, or in any other that a <see cref="Memory{T}"/> can wrap.</summary>
internal sealed unsafe class MemoryStore<T>(Memory<T> memory) : TensorStore
    where T : unmanaged
{
    public Memory<T> Memory => memory;

    // Pointers rather than a span of bytes: the elements may take more than 2 GB.
    public override void Read(long offset, Span<byte> destination)
    {
        fixed (T* start = &MemoryMarshal.GetReference(memory.Span))
            Window(start, offset, destination.Length).CopyTo(destination);
    }

    public override void Write(long offset, ReadOnlySpan<byte> source)
    {
        fixed (T* start = &MemoryMarshal.GetReference(memory.Span))
            source.CopyTo(Window(start, offset, source.Length));
    }

    public override bool TryPin(out MemoryHandle handle)
    {
        handle = memory.Pin();
        return true;
    }

    private Span<byte> Window(T* start, long offset, int length)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(offset);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(offset + length, (long)memory.Length * sizeof(T));
        return new Span<byte>((byte*)start + offset, length);
    }
}
