using Pgf.Cli.Commands;
using Pgf.Cli.Genome;
using Pgf.Cli.Genome.Tracks;
using Pgf.Cli.Genome.Variants;
using Pgf.Execution;

namespace Pgf.Cli.Mpi;

/// <summary>Shares out the genome commands' work, and brings the results to the leader, which writes them.</summary>
internal static class SharedGenome
{
    /// <summary>
    /// Each rank scores as many variants, which are neighbours, so that it reads few records. The leader gets all
    /// effects in the order given, and the bases that all trunks passed. The others get null.
    /// </summary>
    public static (VariantEffect[] Effects, long TrunkBases)? Score(
        Ranks ranks, VariantScorer scorer, IReadOnlyList<Variant> variants, IProgress<StepProgress> progress)
    {
        ranks.Agree("the number of variants", variants.Count);
        int[] order = [.. Enumerable.Range(0, variants.Count).GroupBy(index => variants[index].Record)
            .SelectMany(ofRecord => ofRecord.OrderBy(index => variants[index].Start))];
        int StartOf(int rank) => (int)((long)order.Length * rank / ranks.Size);
        Range ShareOf(int rank) => StartOf(rank)..StartOf(rank + 1);
        var own = scorer.Score([.. order[ShareOf(ranks.Rank)].Select(index => variants[index])], progress);
        if (!ranks.Leads)
        {
            ranks.Send<VariantEffect>(0, own);
            ranks.Send(0, [scorer.TrunkBases]);
            return null;
        }

        var effects = new VariantEffect[order.Length];
        own.CopyTo(effects, 0);
        long trunkBases = scorer.TrunkBases;
        for (int rank = 1; rank < ranks.Size; rank++)
        {
            ranks.Receive(rank, effects.AsSpan(ShareOf(rank)));
            trunkBases += ranks.Receive<long>(rank);
        }

        Array.Sort(order, effects);
        return (effects, trunkBases);
    }

    /// <summary>Regions are dealt out in turn. On the leader: computes the one of an index, or waits for it.</summary>
    public static Saliency Obtain(GenomeJob job, Region region, int index, IProgress<StepProgress> progress)
    {
        var (ranks, owner) = (job.Ranks, index % job.Ranks.Size);
        if (owner == 0)
            return Saliency.Compute(job.Model, job.Genome, region, progress);
        return Saliency.Fill(job.Genome, region, saliency =>
        {
            saliency.LogLikelihood = ranks.Receive<double>(owner);
            saliency.ScoredBases = ranks.Receive<long>(owner);
            InMessages(saliency, (offset, bytes) =>
            {
                ranks.Receive(owner, bytes);
                saliency.Gradient.Write(offset, bytes);
            });
        });
    }

    /// <summary>On any other rank: computes its regions, and sends each to the leader.</summary>
    public static void Supply(GenomeJob job, Region[] regions)
    {
        var ranks = job.Ranks;
        for (int index = ranks.Rank; index < regions.Length; index += ranks.Size)
        {
            using var saliency = Saliency.Compute(job.Model, job.Genome, regions[index], null);
            ranks.Send(0, [saliency.LogLikelihood]);
            ranks.Send(0, [saliency.ScoredBases]);
            InMessages(saliency, (offset, bytes) =>
            {
                saliency.Gradient.Read(offset, bytes);
                ranks.Send<byte>(0, bytes);
            });
        }
    }

    private static void InMessages(Saliency saliency, Action<long, Span<byte>> move) => DeviceArray.InPieces(
        saliency.Region.End * GenomeModel.Letters,
        ElementType.Float32,
        (start, bytes) => move(start * sizeof(float), bytes));
}
