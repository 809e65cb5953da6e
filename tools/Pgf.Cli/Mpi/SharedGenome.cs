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

    /// <summary>
    /// Regions are dealt out in turn, the first to the leader, which so knows the columns of the rest. It gets the
    /// track of an index, and the other ranks get null.
    /// </summary>
    public static Track? Obtain(
        Ranks ranks, int index, GenomeRecord record, IReadOnlyList<string> columns, Func<Track> compute)
    {
        int owner = index % ranks.Size;
        if (ranks.Leads)
            return owner == 0 ? compute() : Receive(ranks, owner, record, columns);
        if (owner != ranks.Rank)
            return null;
        using var track = compute();
        ranks.Send(0, [(track.Region.Start, track.Region.End, track.LogLikelihood, track.ScoredBases)]);
        InMessages(track, (offset, bytes) =>
        {
            track.Rows.Read(offset, bytes);
            ranks.Send<byte>(0, bytes);
        });
        return null;
    }

    private static Track Receive(Ranks ranks, int owner, GenomeRecord record, IReadOnlyList<string> columns)
    {
        var (start, end, likelihood, bases) = ranks.Receive<(long, long, double, long)>(owner);
        return new Track(new(record, start, end), [.. columns]) { LogLikelihood = likelihood, ScoredBases = bases }
            .Fill(track => InMessages(track, (offset, bytes) =>
            {
                ranks.Receive(owner, bytes);
                track.Rows.Write(offset, bytes);
            }));
    }

    private static void InMessages(Track track, Action<long, Span<byte>> move) => DeviceArray.InPieces(
        track.Region.Length * track.Columns.Count,
        ElementType.Float32,
        (start, bytes) => move(start * sizeof(float), bytes));
}
