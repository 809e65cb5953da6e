using System.Buffers;
using System.IO.Compression;
using System.IO.Hashing;
using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>
/// One entry of a zip archive, as a store. The first read goes through all of it, to check its length and checksum,
/// and inflates a compressed one (which comes with a spill) so that later reads can come in any order.
/// </summary>
internal sealed class ZipEntry(
    string name, string subject, TensorStore packed, long packedLength, long length, uint checksum, Spill? spill)
    : TensorStore
{
    private const int PieceBytes = 1 << 18;

    private readonly Lock _gate = new();
    private TensorStore? _unpacked;
    private volatile bool _checked;

    public string Name => name;

    /// <summary>What messages call the entry.</summary>
    public string Subject => subject;

    public long PackedLength => packedLength;

    public long Length => length;

    /// <summary>
    /// The bytes where they lie if they are not compressed, with no checksum: PyTorch may leave that out.
    /// </summary>
    public TensorStore Unchecked => spill is null ? packed : this;

    public override void Read(long offset, Span<byte> destination)
    {
        if (!_checked)
            Check();
        _unpacked!.Read(offset, destination);
    }

    /// <summary>The first bytes, or all if there are fewer, without a pass over the rest.</summary>
    public byte[] ReadStart(int count)
    {
        byte[] start = new byte[Math.Min(count, length)];
        using var stream = OpenStream();
        return Fill(stream, start) == start.Length ? start : throw WrongLength("fewer");
    }

    private void Check()
    {
        lock (_gate)
        {
            if (_checked)
                return;
            _unpacked ??= spill?.Reserve(length) ?? packed;
            using var stream = OpenStream();
            using var buffer = MemoryPool<byte>.Shared.Rent(PieceBytes);
            var sum = new Crc32();
            for (long done = 0; done < length; done += PieceBytes)
            {
                var piece = buffer.Memory.Span[..(int)Math.Min(PieceBytes, length - done)];
                if (Fill(stream, piece) < piece.Length)
                    throw WrongLength("fewer");
                sum.Append(piece);
                if (spill is not null)
                    _unpacked.Write(done, piece);
            }

            if (Fill(stream, buffer.Memory.Span[..1]) > 0)
                throw WrongLength("more");
            if (sum.GetCurrentHashAsUInt32() != checksum)
                throw new InputException($"{subject} is damaged: its checksum is wrong. Copy or download it again.");
            _checked = true;
        }
    }

    private Stream OpenStream() => spill is null
        ? new StoreStream(packed, packedLength)
        : new DeflateStream(new StoreStream(packed, packedLength), CompressionMode.Decompress);

    private int Fill(Stream stream, Span<byte> destination)
    {
        try
        {
            return stream.ReadAtLeast(destination, destination.Length, throwOnEndOfStream: false);
        }
        catch (Exception error) when (error is InvalidDataException or IOException)
        {
            throw new InputException($"{subject} cannot be decompressed. Copy or download it again.", error);
        }
    }

    private InputException WrongLength(string comparison) =>
        new($"{subject} is damaged: it decompresses to {comparison} than the {length} bytes that it declares.");
}
