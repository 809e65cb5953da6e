namespace Pgf.Genomics;

/// <summary>The alleles of a VCF file, checked against a genome.</summary>
public sealed class VariantFile : IDisposable
{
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

    private readonly TextFile _file;
    private readonly List<Variant> _variants = [];

    /// <summary>For every allele of the file, the status that says why it is skipped, or null if it is not.</summary>
    private readonly List<string?> _skips = [];

    private VariantFile(TextFile file) => _file = file;

    /// <summary>The alleles that can be scored, in the file's order.</summary>
    public IReadOnlyList<Variant> Variants => _variants;

    /// <summary>How many others there are of each status, such as <c>skipped_symbolic</c>.</summary>
    public IReadOnlyDictionary<string, int> Skipped => _skips.OfType<string>().CountBy(skip => skip).ToDictionary();

    /// <summary>Reads a VCF file, plain or gzipped.</summary>
    /// <param name="path">The file.</param>
    /// <param name="genome">Its reference.</param>
    /// <param name="skipMismatches">Whether a variant that does not fit the genome is skipped, or an error.</param>
    public static VariantFile Open(string path, Genome genome, bool skipMismatches = false)
    {
        var file = new VariantFile(TextFile.Open(path));
        try
        {
            file.Read(genome, skipMismatches);
            return file;
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    /// <summary>Writes every allele, in the file's order, to <c>variants.tsv</c> and <c>variants.vcf</c>.</summary>
    /// <param name="folder">Where they go.</param>
    /// <param name="scores">One for each of <see cref="Variants"/>.</param>
    /// <param name="settings">What the scores depend on, for the VCF's header.</param>
    public void Write(OutputFolder folder, IReadOnlyList<VariantScore> scores, string settings = "")
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(scores.Count, _variants.Count);

        // The file is read again so that its genotypes need no memory.
        using var reader = new VcfReader(_file);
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
                string? skip = alleles < _skips.Count ? _skips[alleles++] : throw Changed();
                object?[] cells = skip is null ? Cells(scores[scored++]) : [null, null, null, null, skip];
                table.WriteRow([line.Chromosome, line.Position, line.Id, line.Reference, allele, .. cells]);
                values.Add([.. cells.Select(cell => cell is null ? null : FormattableString.Invariant($"{cell}"))]);
            }

            vcf.Write(line, values);
        }

        if (alleles != _skips.Count)
            throw Changed();
    }

    /// <summary>Closes the file.</summary>
    public void Dispose() => _file.Dispose();

    // VCF's Float is a float32, and a fork's threshold leaves fewer digits than that anyway.
    private static object?[] Cells(VariantScore score) =>
    [
        (float)score.Exact, (float?)score.FirstOrder, (float?)score.SecondOrder, score.BasesFollowed,
        score.CutShort ? "cut_short" : "scored",
    ];

    private InputException Changed() => new($"{_file.Name} changed while it was scored. Run again.");

    private void Read(Genome genome, bool skipMismatches)
    {
        using var reader = new VcfReader(_file);
        while (reader.Read() is { } line)
        {
            foreach (var reason in line.Alternates.Select(allele => Add(line, allele, genome)))
            {
                if (reason is { IsMismatch: true } && !skipMismatches)
                {
                    throw new InputException(
                        $"{_file.Name}, line {line.Line}: {reason.Explanation} Is this the genome that the variants "
                        + "were called on? --skip-mismatches lists such variants as skipped.");
                }

                _skips.Add(reason?.Status);
            }
        }
    }

    private SkipReason? Add(VcfRecord line, string allele, Genome genome)
    {
        if (Bases.Parse(allele) is not { } alternate)
            return new(allele == "." ? SkipReason.Unchanged : SkipReason.Symbolic);
        if (genome.Find(line.Chromosome) is not { } record)
            return new(SkipReason.NoRecord, genome.NoSuchRecord(line.Chromosome));
        var variant = new Variant(record, line.Position - 1, Bases.Parse(line.Reference)!, alternate);
        var reason = variant.Check();
        if (reason is null)
            _variants.Add(variant);
        return reason;
    }
}
