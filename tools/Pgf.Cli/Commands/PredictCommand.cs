using System.CommandLine;
using Pgf.Cli.Mpi;
using Pgf.Genomics;

namespace Pgf.Cli.Commands;

/// <summary><c>pgf predict</c>: what a model expects at each base, and how surprised it is.</summary>
internal static class PredictCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command("predict", "Write a DNA model's probabilities and surprise at each base as tracks.");
        var regions = new RegionOptions(command, "The bases to predict, if not all.");
        return new GenomeOptions(command, terminal).WithTracks()
            .Does((parsed, job) => Run(job, regions.ReadJoined(parsed, job.Genome)));
    }

    private static void Run(GenomeJob job, Region[] regions)
    {
        using var folder = job.Start();
        job.WarnIfSlow(regions.Sum(region => job.BasesBefore(region.Record, region.End, region.Start)));
        string[] columns = ["surprise", "A", "C", "G", "T"];
        TrackWriter[] writers = [.. columns.Select(column =>
            job.CreateSharedTrack(folder, column == "surprise" ? column : $"probability_{column}"))];
        (double bits, long bases) = (0, 0);
        job.EachTrack(regions, SharedTracks.Predictions(job.Model, job.Options), (_, _, track) =>
        {
            foreach (var (column, writer) in columns.Zip(writers))
                writer.Write(track, column);
            foreach (float surprise in track.Values("surprise").Where(surprise => surprise > 0))
                (bits, bases) = (bits + surprise, bases + 1);
        });

        Array.ForEach(writers, writer => writer.Dispose());
        (bits, bases) = (job.Ranks.Gather([bits]).Sum(), job.Ranks.Gather([bases]).Sum());
        job.Say("Surprise", $"{bits / Math.Max(1, bases):F4} bits a base over {bases:N0} bases; a guess takes 2");
        job.SaySpeed((regions.Sum(region => region.Length), "predicted"));
        job.Finish(folder);
    }
}
