using System.CommandLine;
using Pgf.Cli.Plots;
using Pgf.Genomics;

namespace Pgf.Cli.Commands;

/// <summary><c>pgf saliency</c>: the gradient of a log-likelihood with respect to every base.</summary>
internal static class SaliencyCommand
{
    /// <summary>Enough for a human's chromosomes, without a picture for each contig of a draft assembly.</summary>
    private const int MostPictures = 25;

    /// <summary>A base's gradient costs about as much as so many of values.</summary>
    private const int GradientCost = 4;

    public static Command Create(Terminal terminal)
    {
        var command = new Command("saliency", "Show how much each base matters to a DNA model's log-likelihood.");
        var regions = new RegionOptions(command, "The bases whose log-likelihood counts, if not each record's.");
        var perLetter = command.Add(
            "--per-letter", null,
            "Also write four signed tracks: the first-order change if each base became A, C, G or T.", false);
        return new GenomeOptions(command, terminal).WithTracks().Does((parsed, job) => Run(
            job, regions.ReadJoined(parsed, job.Genome), regions.HasOneRegion(parsed), parsed.GetValue(perLetter)));
    }

    private static void Run(GenomeJob job, Region[] regions, bool isAlone, bool perLetter)
    {
        if (!job.Ranks.Leads)
        {
            job.EachTrack(regions, job.Model.Saliency, (_, _) => { });
            return;
        }

        using var folder = job.Start();
        job.WarnIfSlow(GradientCost * regions.Sum(region => job.BasesBefore(region.Record, region.End, region.Start)));
        var drawn = regions.OrderByDescending(region => region.Length).Take(MostPictures).ToHashSet();
        string[] columns = perLetter ? ["saliency", "A", "C", "G", "T"] : ["saliency"];
        TrackWriter[] writers = [.. columns.Select(column =>
            job.CreateTrack(folder, column == "saliency" ? column : $"saliency_to_{column}"))];
        (double likelihood, long scored, long computed, float peak, string peakPlace) = (0, 0, 0, 0, "");
        job.EachTrack(regions, job.Model.Saliency, (region, track) =>
        {
            // A region on its own is shown with all that it depends on. Among others, that would overlap them.
            var record = region.Record;
            var shown = !isAlone ? region : job.HasWindows ? track.Region : new(record, record.Start, record.End);
            foreach (var (column, writer) in columns.Zip(writers))
                writer.Write(track, column, shown);
            (likelihood, scored) = (likelihood + track.LogLikelihood, scored + track.ScoredBases);
            computed += track.Region.Length;
            long position = shown.Start;
            var top = track.Values("saliency", shown).Select(value => (value, at: ++position))
                .MaxBy(each => each.value);
            if (top.value > peak)
                (peak, peakPlace) = (top.value, $"{top.at:N0} of {record.Name}");
            if (!drawn.Contains(region))
                return;
            string name = job.Names.Claim(isAlone || region.Length == record.End ? record.Name : $"{region}");
            SaliencyFigure.Draw(region, track, job.Subtitle(record)).Write(folder.Create($"saliency_{name}.png"));
        });

        Array.ForEach(writers, writer => writer.Dispose());
        double bits = -likelihood / Math.Log(2) / Math.Max(1, scored);
        job.Say("Likelihood", $"{likelihood:N2} nats over {scored:N0} bases: {bits:F4} bits a base");
        if (peak > 0)
            job.Say("Peak", $"{peak:G3} nats at base {peakPlace}");
        job.SaySpeed((computed, "with the gradient"));
        job.Finish(folder);
    }
}
