using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>The bases of a record from <c>Start</c>, counted from 0, up to but without <c>End</c>.</summary>
public sealed record Region(GenomeRecord Record, long Start, long End)
{
    /// <summary>Its bases.</summary>
    public long Length => End - Start;

    /// <summary>Reads <c>RECORD</c> or <c>[RECORD:]FIRST-LAST</c>, which count from 1 and include both ends.</summary>
    public static Region Parse(string text, Genome genome)
    {
        InputException Refusal(string cause) => new($"The region {Wording.Quote(text)}: {cause}");

        if (genome.Find(text) is { } whole)
            return whole.Length > 0 ? new(whole, 0, whole.Length) : throw Refusal("that record has no bases.");
        int colon = text.LastIndexOf(':');
        if (text[(colon + 1)..].Split('-', StringSplitOptions.TrimEntries) is not [var from, var to]
            || (Positions.Parse(from), Positions.Parse(to)) is not ({ } first, { } last))
        {
            throw Refusal($"expected RECORD or [RECORD:]FIRST-LAST, such as 1000-2000. {genome.NoSuchRecord(text)}");
        }

        var record = genome.Require(colon < 0 ? null : text[..colon]);
        return first >= 1 && first <= last && last <= record.Length ? new(record, first - 1, last) : throw Refusal(
            $"expected 1 ≤ FIRST ≤ LAST ≤ {record.Length:N0}, the length of {Wording.Quote(record.Name)}.");
    }
}
