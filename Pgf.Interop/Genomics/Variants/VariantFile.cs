namespace Pgf.Genomics;

/// <summary>The alleles of a VCF file, checked against a genome.</summary>
public sealed class VariantFile : IDisposable
{
    /// <summary>The version of the table's columns and the INFO fields.</summary>
    private const int Version = 2;

    private static readonly AlleleField[] Fields =
    [
        new("PGF_EXACT", "Float", "Log-likelihood of the edited sequence less that of the reference, in nats"),
        new("PGF_FIRST", "Float", "First-order estimate of PGF_EXACT"),
        new("PGF_SECOND", "Float", "Second-order estimate of PGF_EXACT"),
        new("PGF_BASES", "Integer", "Bases after the variant over which its effect was followed"),
        new("PGF_STATUS", "String", "scored, cut_short (by --max-reach), or skipped_ and the reason"),
        new("PGF_FLANK", "Float", "Change in the log-likelihood of the bases that both sequences have, in nats"),
    ];

    private readonly TextFile _file;
    private readonly List<Variant> _variants = [];

    /// <summary>For every allele of the file, the status that says why it is skipped, or null if it is not.</summary>
    private readonly List<string?> _skips = [];

    private List<string> _missingLines = [];

    private VariantFile(TextFile file) => _file = file;

    /// <summary>The alleles that can be scored, in the file's order.</summary>
    public IReadOnlyList<Variant> Variants => _variants;

    /// <summary>How many others there are of each status, such as <c>skipped_symbolic</c>.</summary>
    public IReadOnlyDictionary<string, int> Skipped => _skips.OfType<string>().CountBy(skip => skip).ToDictionary();

    /// <summary>Reads a VCF file, plain or gzipped.</summary>
    /// <param name="path">The file, or <c>-</c> for standard input.</param>
    /// <param name="genome">Its reference.</param>
    /// <param name="skipMismatches">
    /// Whether a variant that is malformed or does not fit the genome is skipped, or an error. If none fits, it is one.
    /// </param>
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
        var vcf = new AnnotatedVcfWriter(
            vcfText, reader, _missingLines, Fields, ("pgfSensitivity", $"format {Version}; {settings}"));
        table.WriteRow(
            "chrom", "pos", "id", "ref", "alt", "exact", "first_order", "second_order", "bases_followed", "status",
            "flank");

        int alleles = 0, scored = 0;
        while (reader.Read() is { } line)
        {
            var values = new List<string?[]>();
            foreach (string allele in line.Alternates)
            {
                string? skip = alleles < _skips.Count ? _skips[alleles++] : throw Changed();
                object?[] cells = skip is null ? Cells(scores[scored++]) : [null, null, null, null, skip, null];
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
        score.CutShort ? "cut_short" : "scored", (float)score.Flank,
    ];

    private InputException Changed() => new($"{_file.Name} changed while it was scored. Run again.");

    private void Read(Genome genome, bool skipMismatches)
    {
        using var reader = new VcfReader(_file);
        var declarations = new VcfDeclarations(reader.MetaLines);
        string? firstMismatch = null;
        while (reader.Read() is { } line)
        {
            var record = genome.Find(line.Chromosome, line.Position - 1);
            declarations.Add(line, record?.Header == record?.Name ? record?.Length : null);
            foreach (var reason in line.Alternates.Select(allele => Add(line, allele, genome, record)))
            {
                _skips.Add(reason?.Status);
                if (reason is not { IsMismatch: true })
                    continue;
                firstMismatch ??= $"{_file.Name}, line {line.Line}: {reason.Explanation}" + reason.Status switch
                {
                    SkipReason.Malformed => "",
                    SkipReason.NoRecord => " If that is another name for one of them, give --aliases.",
                    _ => " Is this the genome that the variants were called on?",
                };
                if (!skipMismatches)
                    throw new InputException($"{firstMismatch} --skip-mismatches lists such variants as skipped.");
            }
        }

        if (_variants.Count == 0 && firstMismatch is not null)
            throw new InputException($"No variant can be scored. {firstMismatch}");
        _missingLines = declarations.Lines;
    }

    private SkipReason? Add(VcfRecord line, string allele, Genome genome, GenomeRecord? record)
    {
        if (line.Fault(allele) is { } fault)
            return new(SkipReason.Malformed, fault);
        if (Bases.Parse(allele) is not { } alternate)
            return new(allele == "." ? SkipReason.Unchanged : SkipReason.Symbolic);
        if (record is null)
            return new(SkipReason.NoRecord, genome.NoSuchRecord(line.Chromosome));
        long start = record.PlaceOf(line.Position, line.Chromosome);
        var variant = new Variant(record, start, Bases.Parse(line.Reference)!, alternate);
        var reason = variant.Check();
        if (reason is null)
            _variants.Add(variant);
        return reason;
    }
}
