using Pgf.Execution;
using Pgf.Files;
using Pgf.Genomics;

namespace Pgf.Cli.Mpi;

/// <summary>
/// A rank's part of a track's file. The leader writes into the unfinished file. Every other rank writes to a scratch
/// file until the lengths are known, and then copies its bytes to their place in the leader's.
/// </summary>
internal sealed class RankFileParts(Ranks ranks, string temporaryPath, string path) : FileParts
{
    /// <summary>Starts a file on every rank, whose writer every rank disposes of before the leader commits.</summary>
    public static TrackWriter CreateTrack(
        Ranks ranks, OutputFolder folder, string name, Genome genome, TrackFormat format)
    {
        var stream = ranks.Leads ? folder.Create(name) : folder.CreateScratch();
        string temporary = ranks.Exchange(ranks.Leads ? folder.LatestTemporaryPath : "")[0];
        return new(stream, genome.Records, format, new RankFileParts(ranks, temporary, name));
    }

    public override T[] Gather<T>(T[] own) => ranks.Gather(own);

    public override long Append(Stream stream, long start)
    {
        long count = stream.Position - start, place = stream.Position;
        if (ranks.Leads)
        {
            for (int rank = 1; rank < ranks.Size; rank++)
            {
                long added = ranks.Receive<long>(rank);
                ranks.Send(rank, [place]);
                place += added;
            }

            stream.Position = place;
            return 0;
        }

        ranks.Send(0, [count]);
        place = ranks.Receive<long>(0);
        using var file = SharedFile.Open(path, () => DiskFile.Open(temporaryPath, writable: true));
        stream.Position = start;
        DeviceArray.InPieces(count, ElementType.UInt8, (offset, bytes) =>
        {
            stream.ReadExactly(bytes);
            file.Write(place + offset, bytes);
        });
        if (ranks.Seat.IsRemote)
            file.Flush();
        return place - start;
    }
}
