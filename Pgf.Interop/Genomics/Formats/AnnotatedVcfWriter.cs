namespace Pgf.Genomics;

/// <summary>An INFO field with one value for each ALT.</summary>
internal sealed record AlleleField(string Key, string Type, string Description);

/// <summary>Writes a VCF file's lines again with more INFO fields, which replace any of the same names.</summary>
internal sealed class AnnotatedVcfWriter
{
    private static readonly string[] FixedColumns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO"];

    private readonly TextWriter _writer;
    private readonly IReadOnlyList<AlleleField> _added;

    /// <summary>Writes the header, with a line <c>##key=value</c> for the <paramref name="provenance"/>.</summary>
    public AnnotatedVcfWriter(
        TextWriter writer, VcfReader source, IEnumerable<string> missingLines, IReadOnlyList<AlleleField> added,
        (string Key, string Value) provenance)
    {
        _writer = writer;
        _added = added;
        const string Format = "##fileformat=";
        string[] replaced = [Format, $"##{provenance.Key}=", .. _added.Select(field => $"##INFO=<ID={field.Key},")];
        WriteLine(source.MetaLines.FirstOrDefault(line => Starts(line, Format)) ?? Format + "VCFv4.2");
        foreach (var line in source.MetaLines.Concat(missingLines))
        {
            if (!replaced.Any(start => Starts(line, start)))
                WriteLine(line);
        }

        foreach (var (key, type, description) in _added)
            WriteLine($"##INFO=<ID={key},Number=A,Type={type},Description=\"{description}\">");
        WriteLine($"##{provenance.Key}={provenance.Value.ReplaceLineEndings(" ")}");
        WriteLine(string.Join('\t', FixedColumns.Concat(source.Columns?.Skip(FixedColumns.Length) ?? [])));
    }

    /// <summary>
    /// Writes a record with <c>values[allele][field]</c>. Null is a missing value, and a field that no allele has is
    /// left out.
    /// </summary>
    public void Write(VcfRecord record, IReadOnlyList<string?[]> values)
    {
        var info = record.Fields[VcfRecord.InfoColumn]
            .Split(';', StringSplitOptions.RemoveEmptyEntries)
            .Where(entry => entry != "." && !_added.Any(field => Starts(entry, field.Key + "=")))
            .ToList();
        foreach (var (index, field) in _added.Index())
        {
            if (values.Any(allele => allele[index] is not null))
                info.Add($"{field.Key}={string.Join(',', values.Select(allele => allele[index] ?? "."))}");
        }

        string[] fields = [.. record.Fields];
        fields[VcfRecord.InfoColumn] = info.Count == 0 ? "." : string.Join(';', info);
        WriteLine(string.Join('\t', fields));
    }

    private static bool Starts(string text, string start) => text.StartsWith(start, StringComparison.Ordinal);

    private void WriteLine(string line)
    {
        _writer.Write(line);
        _writer.Write('\n');
    }
}
