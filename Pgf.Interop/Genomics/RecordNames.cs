using System.Globalization;
using System.Text.RegularExpressions;

namespace Pgf.Genomics;

/// <summary>Finds records by the names that other files give them.</summary>
internal sealed partial class RecordNames
{
    /// <summary>Room for the assembly report of half a million scaffolds.</summary>
    private const int MostAliasCharacters = 1 << 26;

    /// <summary>RefSeq and GenBank number a species' autosomes, X and Y in a row: human, then mouse.</summary>
    private static readonly (string Prefix, int First, int Autosomes)[] Series =
        [("NC_", 1, 22), ("CM", 663, 22), ("NC_", 67, 19), ("CM", 994, 19)];

    private static readonly string[] Mitochondria = ["NC_012920", "J01415", "NC_005089", "AY172335"];

    private readonly ILookup<string, GenomeRecord> _byHeader, _byName, _byCanonical, _byAccession, _byChromosome;
    private readonly ILookup<string, string[]> _aliases;

    /// <param name="records">A genome's.</param>
    /// <param name="aliases">Groups of names for one sequence.</param>
    public RecordNames(IReadOnlyList<GenomeRecord> records, IEnumerable<string[]> aliases)
    {
        ILookup<string, GenomeRecord> By(Func<GenomeRecord, IEnumerable<string>> keys) => records
            .SelectMany(keys, (record, key) => (record, key)).ToLookup(entry => entry.key, entry => entry.record);
        _byHeader = By(record => [record.Header]);
        _byName = By(record => [record.Name]);
        _byCanonical = By(record => [Canonical(record.Name)]);
        _byAccession = By(record => Accessions(record.Name));
        _byChromosome = By(record => record.Name.Split('|').Select(ChromosomeOf).OfType<string>().Distinct());
        _aliases = aliases.SelectMany(group => group, (group, name) => (group, name))
            .ToLookup(entry => entry.name, entry => entry.group);
    }

    /// <summary>Reads a UCSC <c>chromAlias</c> table, in either layout, or an NCBI assembly report.</summary>
    public static List<string[]> ReadAliases(TextFile file)
    {
        // UCSC's older layout has a row for each alias: the alias, UCSC's name and the alias's source.
        var rows = TextTable.Read(file, MostAliasCharacters).Select(row => row.Cells switch
        {
            [var name, var role, _, _, var genBank, "=" or "<>", var refSeq, .. var rest] when role.Contains('-') =>
                [name, genBank, refSeq, .. rest.Skip(2).Take(1)],
            [var alias, var name, var source] when Sources().IsMatch(source) => [name, alias],
            var cells => cells,
        });
        var groups = rows.Select(names => names.Where(name => name is not ("" or "na")).ToArray())
            .Where(names => names.Length > 1)
            .GroupBy(names => names[0], (_, alike) => alike.SelectMany(names => names).ToArray()).ToList();
        return groups.Count > 0 ? groups : throw new InputException(
            $"{file.Name} has no line with two names. Expected a UCSC chromAlias table or an NCBI assembly report.");
    }

    /// <summary>The records that match by the first rule that any does. The exact name comes first.</summary>
    public IEnumerable<GenomeRecord> Find(string name) =>
        Matches(name).FirstOrDefault(records => records.Any()) ?? [];

    private IEnumerable<IEnumerable<GenomeRecord>> Matches(string name)
    {
        yield return _byHeader[name];
        yield return _byName[name];
        yield return _aliases[name].SelectMany(group => group).Distinct().SelectMany(alias => _byName[alias]);
        yield return _byCanonical[Canonical(name)];
        yield return _byAccession[name];

        // An accession never finds another, which would be another assembly's.
        yield return ChromosomeOf(name) is { } chromosome ? _byCanonical[chromosome] : _byChromosome[Canonical(name)];
    }

    private static string Canonical(string name)
    {
        var bare = name.ToUpperInvariant() is ['C', 'H', 'R', .. var rest] ? rest : name.ToUpperInvariant();
        return bare == "M" ? "MT" : bare;
    }

    // The parts of an NCBI-style name with a digit in them, and each without its version.
    private static IEnumerable<string> Accessions(string name) =>
        name.Split('|').Where(part => part.Any(char.IsDigit)).SelectMany(WithoutVersion).Distinct();

    private static string[] WithoutVersion(string accession) => [accession, accession.Split('.')[0]];

    private static string? ChromosomeOf(string accession)
    {
        if (Accession().Match(accession) is not { Success: true, Groups: var parts })
            return Mitochondria.Contains(accession.Split('.')[0]) ? "MT" : null;
        int number = int.Parse(parts[2].Value, CultureInfo.InvariantCulture);
        foreach (var (_, first, autosomes) in Series.Where(series => series.Prefix == parts[1].Value))
        {
            if (number - first is >= 0 and var index && index < autosomes + 2)
                return index < autosomes ? $"{index + 1}" : index == autosomes ? "X" : "Y";
        }

        return null;
    }

    [GeneratedRegex(@"^(NC_|CM)(00[01][0-9]{3})(\.[0-9]+)?$")]
    private static partial Regex Accession();

    [GeneratedRegex("^((refseq|genbank|ensembl|assembly|ucsc|ncbi|custom),?)+$", RegexOptions.IgnoreCase)]
    private static partial Regex Sources();
}
