using System.Buffers.Binary;
using System.Text;

namespace Pgf.Files;

/// <summary>
/// The entries of a zip or zip64 archive. .NET's own reader does not tell where an entry's bytes lie, and reading by
/// position and mapping both need that. The fields' offsets are those of PKWARE's APPNOTE, section 4.3.
/// </summary>
internal sealed class ZipDirectory
{
    private const int LocalHeaderBytes = 30;
    private const int CentralHeaderBytes = 46;
    private const int EndBytes = 22;
    private const int LocatorBytes = 20;
    private const int End64Bytes = 56;
    private const int Stored = 0;
    private const int Deflated = 8;

    private readonly DiskFile _file;

    public ZipDirectory(DiskFile file, Spill spill)
    {
        _file = file;
        (long offset, long length, Comment) = ReadEnd();
        Limits.RequireHeader($"The zip directory of {file.Name}", (ulong)length);
        ReadOnlySpan<byte> rest = file.ReadBytes(offset, (int)length);
        long unclaimed = file.Length;
        while (!rest.IsEmpty)
        {
            var entry = ReadEntry(ref rest, spill);
            // Entries that overlap would multiply what a small file inflates to.
            if ((unclaimed -= entry.PackedLength) < 0)
                throw Damaged("its entries overlap");
            if (!entry.Name.StartsWith("__MACOSX/", StringComparison.Ordinal))
                Entries.Add(entry);
            Limits.RequireTensors(file.Name, Entries.Count);
        }
    }

    public List<ZipEntry> Entries { get; } = [];

    public byte[] Comment { get; }

    public static bool Matches(ReadOnlySpan<byte> start) =>
        start.StartsWith("PK\x03\x04"u8) || start.StartsWith("PK\x05\x06"u8);

    private static int UInt16(ReadOnlySpan<byte> record, int at) =>
        BinaryPrimitives.ReadUInt16LittleEndian(record[at..]);

    private static uint UInt32(ReadOnlySpan<byte> record, int at) =>
        BinaryPrimitives.ReadUInt32LittleEndian(record[at..]);

    private static long Int64(ReadOnlySpan<byte> record, int at) =>
        BinaryPrimitives.ReadInt64LittleEndian(record[at..]);

    /// <summary>The extra field that holds, in order, those of an entry's sizes and offset that need 64 bits.</summary>
    private static ReadOnlySpan<byte> Zip64Field(ReadOnlySpan<byte> extra)
    {
        while (extra.Length >= 4 && 4 + UInt16(extra, 2) is var end && end <= extra.Length)
        {
            if (UInt16(extra, 0) == 1)
                return extra[4..end];
            extra = extra[end..];
        }

        return [];
    }

    private (long Offset, long Length, byte[] Comment) ReadEnd()
    {
        int tailBytes = (int)Math.Min(_file.Length, LocatorBytes + EndBytes + ushort.MaxValue);
        ReadOnlySpan<byte> tail = _file.ReadBytes(_file.Length - tailBytes, tailBytes);
        int at = tail[..Math.Max(0, tailBytes - EndBytes + 4)].LastIndexOf("PK\x05\x06"u8);
        if (at < 0)
            throw Damaged("it is truncated before its zip directory");
        var end = tail[at..];
        byte[] comment = end.Slice(EndBytes, Math.Min(UInt16(end, 20), end.Length - EndBytes)).ToArray();
        if (at < LocatorBytes || !tail[(at - LocatorBytes)..].StartsWith("PK\x06\x07"u8))
            return (UInt32(end, 16), UInt32(end, 12), comment);
        var end64 = Record(Int64(tail, at - LocatorBytes + 8), End64Bytes, "PK\x06\x06"u8);
        return (Int64(end64, 48), Int64(end64, 40), comment);
    }

    private ZipEntry ReadEntry(ref ReadOnlySpan<byte> rest, Spill spill)
    {
        var header = rest;
        if (header.Length < CentralHeaderBytes || !header.StartsWith("PK\x01\x02"u8))
            throw Damaged("its zip directory is unreadable");
        int nameEnd = CentralHeaderBytes + UInt16(header, 28);
        int extraEnd = nameEnd + UInt16(header, 30);
        if (extraEnd + UInt16(header, 32) > header.Length)
            throw Damaged("its zip directory ends within an entry");
        rest = header[(extraEnd + UInt16(header, 32))..];

        string name = Encoding.UTF8.GetString(header[CentralHeaderBytes..nameEnd]);
        string subject = $"{Wording.Quote(name)} in {_file.Name}";
        int method = UInt16(header, 10);
        if ((UInt16(header, 8) & 1) != 0)
            throw new InputException($"{subject} is encrypted. Save it without a password.");
        if (method is not (Stored or Deflated))
            throw new InputException($"{subject} is compressed by zip method {method}. Pgf reads only deflate.");

        var wide = Zip64Field(header[nameEnd..extraEnd]);
        long length = Widen(UInt32(header, 24), ref wide);
        long packedLength = Widen(UInt32(header, 20), ref wide);
        long offset = Widen(UInt32(header, 42), ref wide);
        var local = Record(offset, LocalHeaderBytes, "PK\x03\x04"u8);
        offset += LocalHeaderBytes + UInt16(local, 26) + UInt16(local, 28);
        _file.Require(offset, packedLength);
        if (method == Stored && length != packedLength)
            throw Damaged($"{Wording.Quote(name)} is not compressed, yet has two sizes");
        Limits.RequireExpansion(subject, packedLength, (ulong)length);
        var packed = new SliceStore(_file, offset, packedLength);
        return new ZipEntry(
            name, subject, packed, packedLength, length, UInt32(header, 16), method == Deflated ? spill : null);
    }

    private long Widen(uint narrow, ref ReadOnlySpan<byte> wide)
    {
        if (narrow != uint.MaxValue)
            return narrow;
        if (wide.Length < sizeof(long))
            throw Damaged("an entry lacks its 64-bit size");
        long value = Int64(wide, 0);
        wide = wide[sizeof(long)..];
        return value;
    }

    private byte[] Record(long offset, int length, ReadOnlySpan<byte> signature) =>
        _file.ReadBytes(offset, length) is var record && record.AsSpan().StartsWith(signature)
            ? record
            : throw Damaged($"there is no zip record at byte {offset}");

    private InputException Damaged(string cause) =>
        new($"{_file.Name} is damaged: {cause}. Copy or download it again.");
}
