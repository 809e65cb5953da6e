using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>The bases of a record from <c>Start</c>, counted from 0, up to but without <c>End</c>.</summary>
public sealed record Region(GenomeRecord Record, long Start, long End)
{
    /// <summary>The number of its bases.</summary>
    public long Length => End - Start;

    /// <summary>Reads <c>RECORD</c> or <c>[RECORD:]FIRST-LAST</c>, which count from 1 and include both ends.</summary>
    public static Region Parse(string text, Genome genome)
    {
        InputException Refusal(string cause) => new($"The region {Wording.Quote(text)}: {cause}");

        if (genome.Find(text) is { } whole)
        {
            return whole != genome.Find(text, long.MaxValue / 2) ? throw Refusal("it is in pieces. Name one of them.")
                : whole.Length > 0 ? new(whole, whole.Start, whole.End)
                : throw Refusal("that record has no bases.");
        }

        int colon = text.LastIndexOf(':');
        if (text[(colon + 1)..].Split(['-', '–'], StringSplitOptions.TrimEntries) is not [var from, var to]
            || (Positions.Parse(from), Positions.Parse(to)) is not ({ } first, { } last))
        {
            throw Refusal($"expected RECORD or [RECORD:]FIRST-LAST, such as 1000-2000. {genome.NoSuchRecord(text)}");
        }

        var region = Between(genome, colon < 0 ? null : text[..colon], first, last);
        return region.Fits ? region : throw Refusal(
            $"expected {region.Record.Start + 1:N0} ≤ FIRST ≤ LAST ≤ {region.Record.End:N0}, the end of "
            + $"{Wording.Quote(region.Record.Header)}.");
    }

    /// <summary>Reads the first three columns of a BED file, plain or gzipped. <c>-</c> is standard input.</summary>
    public static IReadOnlyList<Region> ReadBed(string path, Genome genome)
    {
        using var file = TextFile.Open(path);
        return ReadBed(file, genome);
    }

    /// <summary>As a genome browser writes it: <c>chr1:1001-1400</c>.</summary>
    public override string ToString() => FormattableString.Invariant($"{Record.Name}:{Start + 1}-{End}");

    private bool Fits => Start >= Record.Start && Start < End && End <= Record.End;

    internal static List<Region> ReadBed(TextFile file, Genome genome)
    {
        List<Region> regions = [];
        foreach (var row in TextTable.Read(file))
        {
            // Files joined with cat repeat their column names.
            string name = row.Cells[0];
            if (name.Split(' ')[0] is "track" or "browser"
                || (row.Cells is [_, var title, _, ..] && title.Contains("start", StringComparison.OrdinalIgnoreCase)))
            {
                continue;
            }

            if (row.Cells.Length < 3)
                throw row.Error($"expected the columns chrom, start and end, found {Wording.Quote(name)}.");
            var (start, end) = (row.Number(1, "the start"), row.Number(2, "the end"));
            if (genome.Find(name) is null)
                throw row.Error(genome.NoSuchRecord(name));
            var region = Between(genome, name, start + 1, end);
            regions.Add(region.Fits ? region : throw row.Error(
                $"expected {region.Record.Start:N0} ≤ start < end ≤ {region.Record.End:N0}, the end of "
                + $"{Wording.Quote(region.Record.Header)}. BED counts from 0, and leaves out the end."));
        }

        return regions.Count > 0 ? regions : throw new InputException($"{file.Name} has no regions. Expected BED.");
    }

    /// <summary>Where one of so many pieces of about equal length starts, or where the last ends.</summary>
    internal long StartOfPiece(long piece, long pieces) => Start + (long)((Int128)Length * piece / pieces);

    internal IEnumerable<Region> Cut(long pieces)
    {
        for (long piece = 0; piece < pieces; piece++)
            yield return new(Record, StartOfPiece(piece, pieces), StartOfPiece(piece + 1, pieces));
    }

    internal Region Checked() =>
        Fits ? this : throw new InputException($"The region {this} is empty, or not within its record.");

    private static Region Between(Genome genome, string? name, long first, long last)
    {
        var record = genome.Require(name, first + ((last - first) / 2) - 1);
        return new(record, record.PlaceOf(first, name), record.PlaceOf(last, name) + 1);
    }
}
