using System.CommandLine;
using System.Diagnostics;
using Pgf.Cli.Mpi;
using Pgf.Cli.Plots;
using Pgf.Genomics;

namespace Pgf.Cli.Commands;

/// <summary><c>pgf saliency</c>: the gradient of a log-likelihood with respect to every base.</summary>
internal static class SaliencyCommand
{
    /// <summary>Enough for a human's chromosomes, without a picture for each contig of a draft assembly.</summary>
    private const int MostPictures = 25;

    public static Command Create(Terminal terminal)
    {
        var region = new Option<string?>("--region")
        {
            Description = "The bases whose log-likelihood counts, from 1 and with both ends. By default, each record.",
            HelpName = "RECORD|[RECORD:]FIRST-LAST",
        };
        var perLetter = new Option<bool>("--per-letter")
        {
            Description = "Also write four signed tracks: the first-order change if each base became A, C, G or T.",
        };
        var command = new Command("saliency", "Show how much each base matters to a DNA model's log-likelihood.")
        {
            region, perLetter,
        };
        var options = new GenomeOptions(command, terminal);
        return command.Does((parsed, cancellation) => options.Run(
            parsed,
            job => Run(job, Regions(parsed.GetValue(region), job.Genome), parsed.GetValue(perLetter)),
            cancellation));
    }

    // Looking each record up refuses a name that two share, which a bedGraph could not tell apart.
    private static Region[] Regions(string? text, Genome genome) => text is null
        ? [.. genome.Records.Where(each => each.Length > 0).Select(each => Region.Parse(each.Name, genome))]
        : [Region.Parse(text, genome)];

    private static void Run(GenomeJob job, Region[] regions, bool perLetter)
    {
        job.Ranks.Agree("the number of bases", regions.Sum(region => region.End));
        if (!job.Ranks.Leads)
        {
            SharedGenome.Supply(job, regions);
            return;
        }

        using var folder = job.Start();
        var drawn = regions.OrderByDescending(region => region.Length).Take(MostPictures).ToHashSet();
        var clock = new Stopwatch();
        string[] columns = perLetter ? ["saliency", "A", "C", "G", "T"] : ["saliency"];
        TrackWriter[] writers = [.. columns.Select(column => new TrackWriter(
            folder.Create(column == "saliency" ? "saliency.bedGraph" : $"saliency_to_{column}.bedGraph")))];
        (double likelihood, long scored, float peak, string peakPlace) = (0, 0, 0, "");
        foreach (var (index, region) in regions.Index())
        {
            using var progress = new ProgressLine(job.Terminal, $"record {index + 1} of {regions.Length}");
            clock.Start();
            using var track = SharedGenome.Obtain(job, region, index, progress);
            clock.Stop();
            (likelihood, scored) = (likelihood + track.LogLikelihood, scored + track.ScoredBases);
            foreach (var (column, writer) in columns.Zip(writers))
                writer.Write(track, column, wholeRecord: true);
            long position = track.Region.Start;
            var top = track.Values("saliency").Select(value => (value, at: ++position)).MaxBy(each => each.value);
            if (top.value > peak)
                (peak, peakPlace) = (top.value, $"{top.at:N0} of {region.Record.Name}");
            if (drawn.Contains(region))
            {
                SaliencyFigure.Draw(region, track, job.Subtitle(region.Record))
                    .Write(folder.Create($"saliency_{job.Names.Claim(region.Record.Name)}.png"));
            }
        }

        Array.ForEach(writers, writer => writer.Dispose());
        double bits = -likelihood / Math.Log(2) / Math.Max(1, scored);
        job.Say("Likelihood", $"{likelihood:N2} nats over {scored:N0} bases: {bits:F4} bits a base");
        if (peak > 0)
            job.Say("Peak", $"{peak:G3} nats at base {peakPlace}");
        job.SaySpeed(clock.Elapsed, (regions.Sum(region => region.End), "with the gradient"));
        job.Finish(folder);
    }
}
