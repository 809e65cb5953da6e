using Pgf.Execution;
using Pgf.Genomics;

namespace Pgf.Cli.Mpi;

/// <summary>Shares out variants, whose results are small beside their work, and brings those to the leader.</summary>
internal static class SharedGenome
{
    /// <summary>
    /// Each rank scores as many variants, which are neighbours, so that it reads few records. The leader gets all
    /// scores in the order given. The others get null.
    /// </summary>
    public static VariantScore[]? Score(
        Ranks ranks, IReadOnlyList<Variant> variants, Func<Variant[], VariantScore[]> score)
    {
        int[][] shares = Shares(ranks, variants);
        var scores = ranks.Gather(score([.. shares[ranks.Rank].Select(index => variants[index])]));
        if (!ranks.Leads)
            return null;
        Array.Sort([.. shares.SelectMany(share => share)], scores);
        return scores;
    }

    /// <summary>The same for scores with tracks. The other ranks get none.</summary>
    public static IReadOnlyList<(VariantScore Score, Track Track)> Trace(
        Ranks ranks, IReadOnlyList<Variant> variants, Func<Variant[], IReadOnlyList<(VariantScore, Track)>> trace)
    {
        int[][] shares = Shares(ranks, variants);
        var own = trace([.. shares[ranks.Rank].Select(index => variants[index])]);
        if (!ranks.Leads)
        {
            foreach (var (score, track) in own)
            {
                ranks.Send(0, [score]);
                SendAndDispose(ranks, track);
            }

            return [];
        }

        var others =
            from rank in Enumerable.Range(1, ranks.Size - 1)
            from index in shares[rank]
            select (ranks.Receive<VariantScore>(rank), Receive(ranks, rank, variants[index].Record, own[0].Item2));
        (VariantScore, Track)[] all = [.. own, .. others];
        Array.Sort([.. shares.SelectMany(share => share)], all);
        return all;
    }

    /// <summary>
    /// Cuts each region into a piece for each rank, and deals the pieces out in turn. The leader gets each region's
    /// whole track, and disposes of it. The others get none, once they have done their work.
    /// </summary>
    /// <param name="ranks">All of which call this.</param>
    /// <param name="regions">The bases to change.</param>
    /// <param name="compute">Gives a piece's track, which has as many bases of the regions before it.</param>
    public static IEnumerable<Track> Mutagenesis(Ranks ranks, Region[] regions, Func<Region, long, Track> compute)
    {
        (long dealt, long before, Track? first) = (0, 0, null);
        Track? Obtain(Region piece)
        {
            int owner = (int)(dealt++ % ranks.Size);
            var track = owner == ranks.Rank ? compute(piece, before)
                : ranks.Leads ? Receive(ranks, owner, piece.Record, first!)
                : null;
            (before, first) = (before + piece.Length, first ?? track);
            return track;
        }

        foreach (var region in regions)
        {
            var tracks = region.Cut(Math.Min(region.Length, ranks.Size)).Select(Obtain).OfType<Track>();
            if (ranks.Leads)
                yield return Track.Sum(tracks);
            foreach (var track in ranks.Leads ? [] : tracks)
                SendAndDispose(ranks, track);
        }
    }

    /// <summary>Each rank's variants, by their indices.</summary>
    private static int[][] Shares(Ranks ranks, IReadOnlyList<Variant> variants)
    {
        ranks.Agree("the number of variants", variants.Count);
        int[] order = [.. Enumerable.Range(0, variants.Count).GroupBy(index => variants[index].Record)
            .SelectMany(ofRecord => ofRecord.OrderBy(index => variants[index].Start))];
        return [.. Enumerable.Range(0, ranks.Size).Select(rank => order[ranks.ShareOf(order.Length, rank)])];
    }

    private static void SendAndDispose(Ranks ranks, Track track)
    {
        using (track)
        {
            ranks.Send(0, [(track.Region.Start, track.Region.End)]);
            InMessages(track, (offset, bytes) =>
            {
                track.Rows.Read(offset, bytes);
                ranks.Send<byte>(0, bytes);
            });
        }
    }

    /// <summary>Another rank's track, which has the columns of one of the leader's own.</summary>
    private static Track Receive(Ranks ranks, int owner, GenomeRecord record, Track like)
    {
        var (start, end) = ranks.Receive<(long, long)>(owner);
        return new Track(new(record, start, end), [.. like.Columns]).Fill(track => InMessages(track, (offset, bytes) =>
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
