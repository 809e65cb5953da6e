using Pgf.Cli.Genome.Formats;
using Pgf.Cli.Genome.Variants;

namespace Pgf.Cli.Genome.Tracks;

/// <summary>Traces substitutions one after another. Those of a record share one pass of values.</summary>
internal sealed class SensitivityTracer(GenomeModel model, ReferenceGenome genome, ForkLimits limits)
{
    /// <summary>The bases for which only values were computed.</summary>
    public long ValueBases { get; private set; }

    /// <summary>Writes each variant's track as a bedGraph, and returns it with the variant's effect.</summary>
    public List<(SensitivityTrack Track, VariantEffect Effect)> Trace(
        IReadOnlyList<Variant> variants, Func<Variant, TextWriter> createBedGraph, IProgress<StepProgress> progress)
    {
        var byRecord = variants.OrderBy(variant => variant.Start).GroupBy(variant => variant.Record).ToList();

        // Where a tangent vanishes is not known beforehand, so the total is an upper bound.
        long done = 0;
        long total = byRecord.Sum(group => group.Last().Start + group.Sum(each => group.Key.Length - each.Start));
        void Advanced(int steps) => progress.Report(new StepProgress(done += steps, total));

        var results = new List<(SensitivityTrack, VariantEffect)>();
        using var tangent = new GenomeFlow(model, genome, order: 1);
        using var fork = new VariantFork(model, genome, limits);
        foreach (var ofRecord in byRecord)
        {
            using var trunk = new GenomeFlow(model, genome, order: 0);
            foreach (var variant in ofRecord)
            {
                trunk.Approach(variant.Record, variant.Start, Advanced);
                tangent.ForkFrom(trunk);
                tangent.AdvanceTo(variant.Record, variant.Start);
                var track = new SensitivityTrack(variant, limits.Threshold);
                using (var text = createBedGraph(variant))
                    track.Trace(tangent, new BedGraphWriter(text), Advanced);
                total -= variant.Record.Length - tangent.Position;
                fork.Leave(trunk);
                results.Add((track, fork.Score(variant)));
            }

            ValueBases += ofRecord.Last().Start;
        }

        return results;
    }
}
