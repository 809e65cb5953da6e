using System.Text.RegularExpressions;

namespace Pgf.Genomics;

/// <summary>
/// The header lines that a VCF file's records need, but that it lacks. Without them bcftools cannot write it as BCF.
/// </summary>
internal sealed partial class VcfDeclarations
{
    /// <summary>A file with more names than this is not one that a header could mend.</summary>
    private const int MostLines = 1 << 20;

    private readonly HashSet<(string Kind, string Id)> _known = [("FILTER", "PASS")];

    public VcfDeclarations(IEnumerable<string> metaLines) => _known.UnionWith(metaLines
        .Select(line => Declaration().Match(line).Groups).Select(parts => (parts[1].Value, parts[2].Value)));

    public List<string> Lines { get; } = [];

    /// <summary>Notes all that a record names. <paramref name="length"/> is its contig's, if that is known.</summary>
    public void Add(VcfRecord record, long? length)
    {
        const string Text = ",Number=.,Type=String";
        Declare("contig", record.Chromosome, length is null ? "" : FormattableString.Invariant($",length={length}"));
        foreach (string filter in record.Fields[VcfRecord.InfoColumn - 1].Split(';'))
            Declare("FILTER", filter, "");
        foreach (string[] entry in record.Fields[VcfRecord.InfoColumn].Split(';').Select(entry => entry.Split('=', 2)))
        {
            Declare("INFO", entry[0], entry is [_] ? ",Number=0,Type=Flag"
                : entry[0] == "END" ? ",Number=1,Type=Integer"
                : Text);
        }

        if (record.Fields.ElementAtOrDefault(VcfRecord.InfoColumn + 1) is { } samples)
        {
            foreach (string key in samples[..Math.Max(0, samples.IndexOf('\t'))].Split(':'))
                Declare("FORMAT", key, key == "GT" ? ",Number=1,Type=String" : Text);
        }
    }

    private void Declare(string kind, string id, string rest)
    {
        if (id is "" or "." || Lines.Count == MostLines || !_known.Add((kind, id)) || id.AsSpan().ContainsAny(",<>\""))
            return;
        Lines.Add($"##{kind}=<ID={id}{rest}{(kind == "contig" ? "" : ",Description=\"Not declared in the input\"")}>");
    }

    [GeneratedRegex("^##(contig|FILTER|INFO|FORMAT)=<(?:[^\"]*,)?ID=([^,>]*)")]
    private static partial Regex Declaration();
}
