using System.CommandLine;
using Pgf.Genomics;

namespace Pgf.Cli.Commands;

/// <summary>The options <c>--region</c> and <c>--bed</c>.</summary>
internal sealed class RegionOptions(Command command, string purpose)
{
    private readonly Option<string[]?> _regions = command.Add<string[]?>(
        "--region", "RECORD|[RECORD:]FIRST-LAST", $"{purpose} From 1, with both ends. May be repeated.", null);
    private readonly Option<string?> _bed = command.Add<string?>("--bed", "FILE", "More regions, as BED.", null);

    public bool HasAny(ParseResult parsed) => parsed.GetValue(_regions) is [_, ..] || parsed.GetValue(_bed) is not null;

    public bool HasOneRegion(ParseResult parsed) => parsed.GetValue(_regions) is [_] && parsed.GetValue(_bed) is null;

    /// <summary>The regions in the genome's order or, if none is given, every record.</summary>
    public Region[] Read(ParseResult parsed, Genome genome)
    {
        // Looking each record up refuses a name that two share, which a track could not tell apart.
        var regions = !HasAny(parsed)
            ? genome.Records.Where(record => record.Length > 0 && genome.Find(record.Name) is not null)
                .Select(record => new Region(record, record.Start, record.End))
            : (parsed.GetValue(_regions) ?? []).Select(text => Region.Parse(text, genome))
                .Concat(parsed.GetValue(_bed) is { } path ? Region.ReadBed(path, genome) : []);
        var order = genome.Records.Select(record => record.Name).Distinct().Index()
            .ToDictionary(entry => entry.Item, entry => entry.Index);
        return [.. regions.Distinct().OrderBy(region => (order[region.Record.Name], region.Start, region.End))];
    }

    /// <summary>Those regions with any that overlap joined, as a track has one value for a base.</summary>
    public Region[] ReadJoined(ParseResult parsed, Genome genome)
    {
        List<Region> joined = [];
        foreach (var region in Read(parsed, genome))
        {
            if (joined is [.., var last] && last.Record == region.Record && region.Start < last.End)
                joined[^1] = last with { End = Math.Max(last.End, region.End) };
            else
                joined.Add(region);
        }

        return [.. joined];
    }
}
