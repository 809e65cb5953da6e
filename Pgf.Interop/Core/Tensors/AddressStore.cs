using System.Buffers;

namespace Pgf.Tensors;

/// <summary>Host memory that its owner keeps pinned, such as a span for the length of one call.</summary>
internal sealed unsafe class AddressStore : TensorStore
{
    public void* Address { get; set; }

    public override void Read(long offset, Span<byte> destination) =>
        new ReadOnlySpan<byte>((byte*)Address + offset, destination.Length).CopyTo(destination);

    public override void Write(long offset, ReadOnlySpan<byte> source) =>
        source.CopyTo(new Span<byte>((byte*)Address + offset, source.Length));

    public override bool TryPin(out MemoryHandle handle)
    {
        handle = new MemoryHandle(Address);
        return true;
    }
}
