using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>
/// A store as a seekable stream, which grows when written past its end. Closing it leaves the store open.
/// </summary>
internal sealed class StoreStream(TensorStore store, long length) : Stream
{
    public override bool CanRead => true;

    public override bool CanSeek => true;

    public override bool CanWrite => true;

    public override long Length => length;

    public override long Position { get; set; }

    public override int Read(byte[] buffer, int offset, int count) => Read(buffer.AsSpan(offset, count));

    public override int Read(Span<byte> buffer)
    {
        int count = (int)Math.Clamp(length - Position, 0, buffer.Length);
        if (count > 0)
            store.Read(Position, buffer[..count]);
        Position += count;
        return count;
    }

    public override void Write(byte[] buffer, int offset, int count) => Write(buffer.AsSpan(offset, count));

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        store.Write(Position, buffer);
        Position += buffer.Length;
        length = Math.Max(length, Position);
    }

    public override long Seek(long offset, SeekOrigin origin) =>
        Position = offset + origin switch { SeekOrigin.Begin => 0, SeekOrigin.Current => Position, _ => length };

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Flush()
    {
    }
}
