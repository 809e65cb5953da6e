using System.IO.Compression;

namespace Pgf.Genomics;

/// <summary>
/// Unpacks gzip, and notices a truncated file. <see cref="GZipStream"/> reads one as a shorter file, unless the
/// application has set a switch. So a known member is appended, which comes out whole only after complete ones.
/// </summary>
internal sealed class GzipContent : ReadOnlyStream
{
    private static readonly byte[] Mark = "the end of the packed text"u8.ToArray();
    private static readonly byte[] PackedMark = Pack(Mark);

    private readonly Marked _source;
    private readonly GZipStream _gzip;
    private readonly byte[] _buffer = new byte[1 << 16];
    private int _start;
    private int _end;
    private bool _hasEnded;

    /// <param name="packed">The file, which stays open.</param>
    public GzipContent(Stream packed) => _gzip = new(_source = new(packed), CompressionMode.Decompress);

    public override int Read(Span<byte> buffer)
    {
        while (!_hasEnded && _end - _start <= Mark.Length)
            Refill();
        int count = Math.Min(buffer.Length, _end - _start - (_hasEnded ? 0 : Mark.Length));
        _buffer.AsSpan(_start, count).CopyTo(buffer);
        _start += count;
        return count;
    }

    protected override void Dispose(bool disposing)
    {
        _gzip.Dispose();
        _source.Dispose();
        base.Dispose(disposing);
    }

    private static byte[] Pack(byte[] bytes)
    {
        var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.Optimal))
            gzip.Write(bytes);
        return packed.ToArray();
    }

    private void Refill()
    {
        _buffer.AsSpan(_start.._end).CopyTo(_buffer);
        (_start, _end) = (0, _end - _start);
        int count = _gzip.Read(_buffer.AsSpan(_end));
        (_end, _hasEnded) = (_end + count, count == 0);

        // Padding after a complete member ends the reading before the mark is asked for.
        if (_hasEnded && _source.Rest.Position > 0)
            _end -= _buffer.AsSpan(0, _end).EndsWith(Mark) ? Mark.Length : throw new InvalidDataException();
    }

    private sealed class Marked(Stream packed) : ReadOnlyStream
    {
        public MemoryStream Rest { get; } = new(PackedMark);

        public override int Read(Span<byte> buffer) =>
            packed.Read(buffer) is > 0 and var count ? count : Rest.Read(buffer);
    }
}

/// <summary>A stream that can only be read, from start to end.</summary>
internal abstract class ReadOnlyStream : Stream
{
    public override bool CanRead => true;

    public override bool CanSeek => false;

    public override bool CanWrite => false;

    public override long Length => throw new NotSupportedException();

    public override long Position { get => Length; set => Seek(value, SeekOrigin.Begin); }

    public override int Read(byte[] buffer, int offset, int count) => Read(buffer.AsSpan(offset, count));

    public abstract override int Read(Span<byte> buffer);

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Flush()
    {
    }
}
