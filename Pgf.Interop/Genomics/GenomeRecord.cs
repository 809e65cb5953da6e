using CommunityToolkit.HighPerformance.Buffers;
using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>A chromosome, or another sequence of a <see cref="Genome"/>. Any thread may read it.</summary>
public sealed class GenomeRecord
{
    private readonly DiskFile _bases;
    private readonly long _offset;

    internal GenomeRecord(string name, string description, DiskFile bases, long offset, long length) =>
        (Name, Description, _bases, _offset, Length) = (name, description, bases, offset, length);

    /// <summary>The first word of its header.</summary>
    public string Name { get; }

    /// <summary>The start of the rest of its header.</summary>
    public string Description { get; }

    /// <summary>Its bases.</summary>
    public long Length { get; }

    /// <summary>Reads upper-case IUPAC letters in ASCII, from <paramref name="start"/> on, counted from 0.</summary>
    public void Read(long start, Span<byte> bases)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(start);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(start + bases.Length, Length);
        _bases.Read(_offset + start, bases);
    }

    /// <summary>Reads each base as its place in <see cref="Bases.Iupac"/>.</summary>
    internal void ReadCodes(long start, Span<int> codes)
    {
        using var bases = SpanOwner<byte>.Allocate(codes.Length);
        Read(start, bases.Span);
        for (int step = 0; step < codes.Length; step++)
            codes[step] = Bases.Index((char)bases.Span[step]);
    }
}
