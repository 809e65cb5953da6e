using Pgf.Cli.Commands;
using Pgf.Execution;
using Pgf.Genomics;

namespace Pgf.Cli.Mpi;

/// <summary>Shares out the genome commands' work, and brings the results to the leader, which writes them.</summary>
internal static class SharedGenome
{
    /// <summary>
    /// Each rank scores as many variants, which are neighbours, so that it reads few records. The leader gets all
    /// scores in the order given. The others get null.
    /// </summary>
    public static VariantScore[]? Score(
        Ranks ranks, IReadOnlyList<Variant> variants, Func<Variant[], VariantScore[]> score)
    {
        ranks.Agree("the number of variants", variants.Count);
        int[] order = [.. Enumerable.Range(0, variants.Count).GroupBy(index => variants[index].Record)
            .SelectMany(ofRecord => ofRecord.OrderBy(index => variants[index].Start))];
        int StartOf(int rank) => (int)((long)order.Length * rank / ranks.Size);
        Range ShareOf(int rank) => StartOf(rank)..StartOf(rank + 1);
        var own = score([.. order[ShareOf(ranks.Rank)].Select(index => variants[index])]);
        if (!ranks.Leads)
        {
            ranks.Send<VariantScore>(0, own);
            return null;
        }

        var effects = new VariantScore[order.Length];
        own.CopyTo(effects, 0);
        for (int rank = 1; rank < ranks.Size; rank++)
            ranks.Receive(rank, effects.AsSpan(ShareOf(rank)));
        Array.Sort(order, effects);
        return effects;
    }

    /// <summary>Regions are dealt out in turn. On the leader: computes the one of an index, or waits for it.</summary>
    public static Track Obtain(GenomeJob job, Region region, int index, IProgress<StepProgress> progress)
    {
        var (ranks, owner) = (job.Ranks, index % job.Ranks.Size);
        if (owner == 0)
            return job.Model.Saliency(region, progress);
        return Saliency.Empty(region).Fill(saliency =>
        {
            saliency.LogLikelihood = ranks.Receive<double>(owner);
            saliency.ScoredBases = ranks.Receive<long>(owner);
            InMessages(saliency, (offset, bytes) =>
            {
                ranks.Receive(owner, bytes);
                saliency.Rows.Write(offset, bytes);
            });
        });
    }

    /// <summary>On any other rank: computes its regions, and sends each to the leader.</summary>
    public static void Supply(GenomeJob job, Region[] regions)
    {
        var ranks = job.Ranks;
        for (int index = ranks.Rank; index < regions.Length; index += ranks.Size)
        {
            using var saliency = job.Model.Saliency(regions[index], null);
            ranks.Send(0, [saliency.LogLikelihood]);
            ranks.Send(0, [saliency.ScoredBases]);
            InMessages(saliency, (offset, bytes) =>
            {
                saliency.Rows.Read(offset, bytes);
                ranks.Send<byte>(0, bytes);
            });
        }
    }

    private static void InMessages(Track saliency, Action<long, Span<byte>> move) => DeviceArray.InPieces(
        saliency.Region.Length * saliency.Columns.Count,
        ElementType.Float32,
        (start, bytes) => move(start * sizeof(float), bytes));
}
