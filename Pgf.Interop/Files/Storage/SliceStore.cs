using System.Buffers;
using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>
/// A range of another store's bytes. It can be pinned only where it lies at a multiple of the alignment.
/// </summary>
internal sealed unsafe class SliceStore(TensorStore whole, long start, long length, int alignment = 1) : TensorStore
{
    public override bool IsReadOnly => whole.IsReadOnly;

    public override void Read(long offset, Span<byte> destination) =>
        whole.Read(Locate(offset, destination.Length), destination);

    public override void Write(long offset, ReadOnlySpan<byte> source) =>
        whole.Write(Locate(offset, source.Length), source);

    public override bool TryPin(out MemoryHandle handle)
    {
        if (!whole.TryPin(out handle))
            return false;
        byte* first = (byte*)handle.Pointer + start;
        if ((nuint)first % (nuint)alignment == 0)
        {
            handle = new MemoryHandle(first, pinnable: new WholePin(handle));
            return true;
        }

        handle.Dispose();
        return false;
    }

    private long Locate(long offset, int count)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(offset);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(offset + count, length);
        return start + offset;
    }

    private sealed class WholePin(MemoryHandle handle) : IPinnable
    {
        public MemoryHandle Pin(int elementIndex) => throw new NotSupportedException();

        public void Unpin() => handle.Dispose();
    }
}
