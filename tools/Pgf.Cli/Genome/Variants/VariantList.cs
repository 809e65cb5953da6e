using Pgf.Cli.Genome.Formats;

namespace Pgf.Cli.Genome.Variants;

/// <summary>The alleles of a VCF file, checked against a genome.</summary>
internal sealed class VariantList
{
    private readonly List<Variant> _variants = [];
    private readonly List<string?> _skips = [];

    /// <param name="file">The VCF file.</param>
    /// <param name="genome">Its reference.</param>
    /// <param name="skipsMismatches">Whether a variant that does not fit the genome is skipped, or an error.</param>
    public VariantList(TextFile file, ReferenceGenome genome, bool skipsMismatches)
    {
        using var reader = new VcfReader(file);
        while (reader.Read() is { } line)
        {
            foreach (string allele in line.Alternates)
            {
                var obstacle = Add(line, allele, genome);
                if (obstacle is { IsMismatch: true } && !skipsMismatches)
                {
                    throw new InputException(
                        $"{file.Name}, line {line.Line}: {obstacle.Explanation} Is this the genome that the variants "
                        + "were called on? --skip-mismatches lists such variants as skipped.");
                }

                _skips.Add(obstacle?.Status);
            }
        }
    }

    /// <summary>The alleles that can be scored, in the file's order.</summary>
    public IReadOnlyList<Variant> Variants => _variants;

    /// <summary>For every allele of the file, the status that says why it is skipped, or null if it is not.</summary>
    public IReadOnlyList<string?> Skips => _skips;

    private Obstacle? Add(VcfRecord line, string allele, ReferenceGenome genome)
    {
        if (Bases.Parse(allele) is not { } alternate)
            return new(allele == "." ? Obstacle.Unchanged : Obstacle.Symbolic);
        if (genome.Find(line.Chromosome) is not { } record)
            return new(Obstacle.NoRecord, genome.NoSuchRecord(line.Chromosome));
        var variant = new Variant(record, line.Position - 1, Bases.Parse(line.Reference)!, alternate);
        var obstacle = variant.Check(genome);
        if (obstacle is null)
            _variants.Add(variant);
        return obstacle;
    }
}
