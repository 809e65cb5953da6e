using System.Buffers.Binary;
using System.IO.Compression;
using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>
/// Reads any part of a bgzip file: gzip members of at most 64 KiB, after section 4.1 of the SAM specification. Their
/// places come from a <c>.gzi</c> file or, without one, from their headers.
/// </summary>
internal sealed class Bgzf
{
    private const int HeaderBytes = 18;
    private const int MostBlockBytes = 1 << 16;

    /// <summary>Enough for a terabyte of text.</summary>
    private const int MostBlocks = 1 << 24;

    private readonly DiskFile _file;

    /// <summary>Where each block starts in the file and in the text, and then where both end.</summary>
    private readonly List<long> _packed = [0], _unpacked = [0];
    private readonly (int Block, byte[]? Text)[] _cache = new (int, byte[]?)[32];

    public Bgzf(DiskFile file, string indexPath)
    {
        _file = file;
        if (File.Exists(indexPath))
            ReadIndex(indexPath);
        while (_packed[^1] < file.Length)
        {
            long end = _packed[^1] + BlockBytes(_packed[^1]);
            Add(end, _unpacked[^1] + BinaryPrimitives.ReadUInt32LittleEndian(file.ReadBytes(end - 4, 4)), file.Name);
        }

        if (!file.ReadBytes(file.Length - EndMarker.Length, EndMarker.Length).AsSpan().SequenceEqual(EndMarker))
            throw TextFile.Damaged(file.Name, null);
    }

    /// <summary>The empty block that ends every complete file.</summary>
    public static ReadOnlySpan<byte> EndMarker =>
        [0x1F, 0x8B, 8, 4, 0, 0, 0, 0, 0, 0xFF, 6, 0, 0x42, 0x43, 2, 0, 0x1B, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0];

    public long Length => _unpacked[^1];

    /// <summary>Whether a gzip header has an extra field, and that is the block size "BC".</summary>
    public static bool StartsBlock(ReadOnlySpan<byte> header) =>
        header is [0x1F, 0x8B, _, var flags, ..] && (flags & 4) != 0 && header[12..].StartsWith("BC"u8);

    public void Read(long offset, Span<byte> text)
    {
        int found = _unpacked.BinarySearch(offset);
        for (int block = found < 0 ? ~found - 1 : found; !text.IsEmpty; block++)
        {
            var rest = Unpack(block).AsSpan((int)(offset - _unpacked[block]));
            int count = Math.Min(rest.Length, text.Length);
            rest[..count].CopyTo(text);
            offset += count;
            text = text[count..];
        }
    }

    // A count, then both offsets of every block but the first, all as 64-bit little-endian numbers.
    private void ReadIndex(string path)
    {
        using var index = DiskFile.Open(path);
        long count = BinaryPrimitives.ReadInt64LittleEndian(index.ReadBytes(0, 8));
        if (count is < 0 or > MostBlocks || index.Length != 8 + (16 * count))
            throw Unfit(path);
        for (var pairs = index.ReadBytes(8, 16 * (int)count).AsSpan(); !pairs.IsEmpty; pairs = pairs[16..])
        {
            long packed = BinaryPrimitives.ReadInt64LittleEndian(pairs);
            Add(packed, BinaryPrimitives.ReadInt64LittleEndian(pairs[8..]), path);
        }
    }

    private void Add(long packed, long unpacked, string source)
    {
        if (packed <= _packed[^1] || packed > _file.Length || (ulong)(unpacked - _unpacked[^1]) > MostBlockBytes
            || _packed.Count > MostBlocks)
        {
            throw Unfit(source);
        }

        _packed.Add(packed);
        _unpacked.Add(unpacked);
    }

    private int BlockBytes(long offset) =>
        _file.ReadBytes(offset, HeaderBytes) is var header && StartsBlock(header)
        && BinaryPrimitives.ReadUInt16LittleEndian(header.AsSpan(16)) + 1 is var size && size >= EndMarker.Length
            ? size
            : throw Unfit(_file.Name);

    private byte[] Unpack(int block)
    {
        lock (_cache)
        {
            ref var entry = ref _cache[block % _cache.Length];
            if (entry.Text is not null && entry.Block == block)
                return entry.Text;
            byte[] packed = _file.ReadBytes(_packed[block], BlockBytes(_packed[block]));
            byte[] text = new byte[_unpacked[block + 1] - _unpacked[block]];
            try
            {
                // Reading past the end makes the stream compare its checksum.
                using var gzip = new GZipStream(new MemoryStream(packed), CompressionMode.Decompress);
                if (gzip.ReadAtLeast(text, text.Length, false) < text.Length || gzip.ReadByte() >= 0)
                    throw Unfit(_file.Name);
            }
            catch (InvalidDataException error)
            {
                throw TextFile.Damaged(_file.Name, error);
            }

            entry = (block, text);
            return text;
        }
    }

    private static InputException Unfit(string path) =>
        new($"{path} is damaged, or its bgzip blocks are not where the index says. Run samtools faidx again.");
}
