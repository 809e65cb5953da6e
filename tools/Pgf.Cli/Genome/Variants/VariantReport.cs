using Pgf.Cli.Genome.Formats;

namespace Pgf.Cli.Genome.Variants;

/// <summary>Writes the scores of a VCF file's alleles, in its own order, as a table and as an annotated VCF.</summary>
internal static class VariantReport
{
    public const string Scored = "scored";
    public const string CutShort = "cut_short";

    /// <summary>The version of the table's columns and the INFO fields.</summary>
    private const int Version = 1;

    private static readonly AlleleField[] Fields =
    [
        new("PGF_EXACT", "Float", "Log-likelihood of the edited record less that of the reference, in nats"),
        new("PGF_FIRST", "Float", "First-order estimate of PGF_EXACT"),
        new("PGF_SECOND", "Float", "Second-order estimate of PGF_EXACT"),
        new("PGF_BASES", "Integer", "Bases after the variant over which its effect was followed"),
        new("PGF_STATUS", "String", "scored, cut_short (by --max-reach), or skipped_ and the reason"),
    ];

    /// <param name="file">The VCF file, which is read again so that its genotypes need no memory.</param>
    /// <param name="list">Its alleles.</param>
    /// <param name="effects">The effect of each that is not skipped.</param>
    /// <param name="settings">What the scores depend on, for the VCF's header.</param>
    /// <param name="folder">Where the files go.</param>
    public static void Write(
        TextFile file, VariantList list, IReadOnlyList<VariantEffect> effects, string settings, OutputFolder folder)
    {
        using var reader = new VcfReader(file);
        using var tableText = folder.CreateText("variants.tsv");
        using var vcfText = folder.CreateText("variants.vcf");
        var table = new TableWriter(tableText);
        var vcf = new AnnotatedVcfWriter(vcfText, reader, Fields, ("pgfSensitivity", $"format {Version}; {settings}"));
        table.WriteRow(
            "chrom", "pos", "id", "ref", "alt", "exact", "first_order", "second_order", "bases_followed", "status");

        int alleles = 0, scored = 0;
        while (reader.Read() is { } line)
        {
            var values = new List<string?[]>();
            foreach (string allele in line.Alternates)
            {
                string? skip = alleles < list.Skips.Count ? list.Skips[alleles++] : throw Changed(file);
                object?[] cells = skip is null ? Cells(effects[scored++]) : [null, null, null, null, skip];
                table.WriteRow([line.Chromosome, line.Position, line.Id, line.Reference, allele, .. cells]);
                values.Add([.. cells.Select(cell => cell is null ? null : FormattableString.Invariant($"{cell}"))]);
            }

            vcf.Write(line, values);
        }

        if (alleles != list.Skips.Count)
            throw Changed(file);
    }

    // VCF's Float is a float32, and a fork's threshold leaves fewer digits than that anyway.
    private static object?[] Cells(VariantEffect effect) =>
    [
        (float)effect.Exact, (float?)effect.FirstOrder, (float?)effect.SecondOrder, effect.Followed,
        effect.CutShort ? CutShort : Scored,
    ];

    private static InputException Changed(TextFile file) => new($"{file.Name} changed while it was scored. Run again.");
}
