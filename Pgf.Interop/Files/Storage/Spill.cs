using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>
/// Room for elements that were inflated or reordered, so that they can be read again in any order. A little is in
/// memory. The rest is in one nameless temporary file, which goes when this is disposed or collected.
/// </summary>
internal sealed class Spill : IDisposable
{
    private readonly Lock _gate = new();
    private long _memoryLeft = 1 << 20;
    private DiskFile? _file;
    private long _fileLength;
    private bool _disposed;

    /// <summary>A range that must be written before it is read.</summary>
    public TensorStore Reserve(long length)
    {
        lock (_gate)
        {
            ObjectDisposedException.ThrowIf(_disposed, typeof(TensorFile));
            if (length <= _memoryLeft)
            {
                _memoryLeft -= length;
                return new InMemory(this, new byte[length]);
            }

            _file ??= DiskFile.CreateScratch();
            _fileLength += length;
            return new SliceStore(_file, _fileLength - length, length);
        }
    }

    public void Dispose()
    {
        lock (_gate)
        {
            _disposed = true;
            _file?.Dispose();
        }
    }

    /// <summary>
    /// Fails after disposal as the file does, so that a late read is not a fault of large tensors alone.
    /// </summary>
    private sealed class InMemory(Spill owner, byte[] bytes) : TensorStore
    {
        public override void Read(long offset, Span<byte> destination)
        {
            ObjectDisposedException.ThrowIf(owner._disposed, typeof(TensorFile));
            bytes.AsSpan((int)offset, destination.Length).CopyTo(destination);
        }

        public override void Write(long offset, ReadOnlySpan<byte> source) => source.CopyTo(bytes.AsSpan((int)offset));
    }
}
