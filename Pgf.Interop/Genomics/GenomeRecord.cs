using System.Text.RegularExpressions;

namespace Pgf.Genomics;

/// <summary>
/// A chromosome or another sequence of a <see cref="Genome"/>, or a piece of one. Places are the chromosome's, counted
/// from 0. Any thread may read it.
/// </summary>
public sealed partial class GenomeRecord
{
    private readonly Lazy<string> _description;
    private readonly Action<long, Span<byte>> _read;

    internal GenomeRecord(string header, Lazy<string> description, long length, Action<long, Span<byte>> read)
    {
        (Name, Header, _description, Length, _read) = (header, header, description, length, read);

        // samtools faidx names a piece by its first base from 1, and bedtools getfasta from 0. The length tells which.
        if (Piece().Match(header) is { Success: true, Groups: var parts }
            && (Positions.Parse(parts[2].Value), Positions.Parse(parts[3].Value)) is ({ } first, { } last)
            && last >= length && first - (last - length) is 0 or 1)
        {
            (Name, Start) = (parts[1].Value, last - length);
        }
    }

    /// <summary>The first word of its header. For a piece named <c>chr1:1001-1400</c> it is <c>chr1</c>.</summary>
    public string Name { get; }

    /// <summary>The start of the rest of its header.</summary>
    public string Description => _description.Value;

    /// <summary>The place of its first base: 0, but for a piece.</summary>
    public long Start { get; }

    /// <summary>The place after its last base.</summary>
    public long End => Start + Length;

    /// <summary>The number of its bases.</summary>
    public long Length { get; }

    /// <summary>The first word of its header, as written.</summary>
    internal string Header { get; }

    /// <summary>Reads upper-case IUPAC letters in ASCII, from a place on.</summary>
    public void Read(long start, Span<byte> bases)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(start, Start);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(start + bases.Length, End);
        _read(start - Start, bases);
    }

    /// <summary>The place of a position from 1. It counts along a piece that was called by its whole header.</summary>
    internal long PlaceOf(long position, string? name) => position - 1 + (name == Header ? Start : 0);

    [GeneratedRegex(@"^(.+):([\d,]{1,20})-([\d,]{1,20})$")]
    private static partial Regex Piece();
}
