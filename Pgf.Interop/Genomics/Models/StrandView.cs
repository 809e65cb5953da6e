using CommunityToolkit.HighPerformance.Buffers;

namespace Pgf.Genomics;

/// <summary>One strand of a record as a model reads it: places count from that strand's own first base.</summary>
internal sealed record StrandView(GenomeRecord Record, bool IsReverse)
{
    private static readonly int Unknown = Bases.Index('N');

    public long Length => Record.Length;

    public static StrandView[] Of(GenomeRecord record, Strands strands) =>
        strands == Strands.Both ? [new(record, false), new(record, true)] : [new(record, false)];

    /// <summary>Where some bases of the record start on this strand.</summary>
    public long StartOf(long start, long end) => IsReverse ? Record.End - end : start - Record.Start;

    public Region Locate(Region region)
    {
        long start = StartOf(region.Start, region.End);
        return new(Record, start, start + region.Length);
    }

    public Edit Locate(Variant variant) => new(
        this, StartOf(variant.Start, variant.End),
        IsReverse ? Bases.ReverseComplement(variant.Reference) : variant.Reference,
        IsReverse ? Bases.ReverseComplement(variant.Alternate) : variant.Alternate);

    /// <summary>Reads each base as its place in <see cref="Bases.Iupac"/>. Beyond either end lies N.</summary>
    public void Read(long start, Span<int> codes)
    {
        codes.Fill(Unknown);
        long first = Math.Max(0, start), end = Math.Min(Length, start + codes.Length);
        if (first >= end)
            return;
        using var owner = SpanOwner<byte>.Allocate((int)(end - first));
        var bases = owner.Span;
        Record.Read(IsReverse ? Record.End - end : Record.Start + first, bases);
        codes = codes[(int)(first - start)..];
        for (int step = 0; step < bases.Length; step++)
            codes[step] = Bases.Index(IsReverse ? Bases.Complement((char)bases[^(step + 1)]) : (char)bases[step]);
    }

    public string Text(long start, int count)
    {
        int[] codes = new int[count];
        Read(start, codes);
        return string.Concat(codes.Select(code => Bases.Iupac[code]));
    }
}
