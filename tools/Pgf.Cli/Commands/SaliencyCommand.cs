using System.CommandLine;
using Pgf.Cli.Mpi;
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
        using var folder = job.Start();
        job.WarnIfSlow(GradientCost * regions.Sum(region => job.BasesBefore(region.Record, region.End, region.Start)));
        Region Extent(Region region) => SharedTracks.SaliencyExtent(job.Model, job.Options, region);
        var figures = regions.OrderByDescending(region => region.Length).Take(MostPictures)
            .ToDictionary(region => region, region => new SaliencyFigure(region, Extent(region)));
        string[] columns = perLetter ? ["saliency", "A", "C", "G", "T"] : ["saliency"];
        TrackWriter[] writers = [.. columns.Select(column =>
            job.CreateSharedTrack(folder, column == "saliency" ? column : $"saliency_to_{column}"))];
        Totals own = default;
        job.EachTrack(regions, SharedTracks.Saliency(job.Model, job.Options), (region, part, track) =>
        {
            // What lies beyond a region's ends goes with its first and its last part.
            Region Within(Region outer) => new(
                region.Record, part.Start == region.Start ? outer.Start : part.Start,
                part.End == region.End ? outer.End : part.End);

            // A region on its own is shown with all that it depends on. Among others, that would overlap them.
            var record = region.Record;
            var shown = Within(
                !isAlone ? region : job.HasWindows ? Extent(region) : new(record, record.Start, record.End));
            foreach (var (column, writer) in columns.Zip(writers))
                writer.Write(track, column, shown);
            long position = shown.Start;
            var top = track.Values("saliency", shown).Select(value => (value, at: ++position))
                .MaxBy(each => each.value);
            int index = top.value > own.Peak.Value ? Array.IndexOf(regions, region) : 0;
            own = own.Add(new(track.LogLikelihood, track.ScoredBases, track.Region.Length, (top.value, index, top.at)));
            figures.GetValueOrDefault(region)?.Add(track, Within(Extent(region)));
        });

        Array.ForEach(writers, writer => writer.Dispose());
        var totals = job.Ranks.Gather([own]).Aggregate((sum, next) => sum.Add(next));
        foreach (var region in regions.Where(figures.ContainsKey))
            figures[region].Binned.Join(job.Ranks.Gather);
        foreach (var region in regions.Where(region => job.Ranks.Leads && figures.ContainsKey(region)))
        {
            var record = region.Record;
            string name = job.Names.Claim(isAlone || region.Length == record.End ? record.Name : $"{region}");
            figures[region].Draw(job.Subtitle(record)).Write(folder.Create($"saliency_{name}.png"));
        }

        var (likelihood, scored, computed, peak) = totals;
        double bits = -likelihood / Math.Log(2) / Math.Max(1, scored);
        job.Say("Likelihood", $"{likelihood:N2} nats over {scored:N0} bases: {bits:F4} bits a base");
        if (peak.Value > 0)
            job.Say("Peak", $"{peak.Value:G3} nats at base {peak.Position:N0} of {regions[peak.Region].Record.Name}");
        job.SaySpeed((computed, "with the gradient"));
        job.Finish(folder);
    }

    private readonly record struct Totals(
        double Likelihood, long Scored, long Computed, (float Value, int Region, long Position) Peak)
    {
        public Totals Add(Totals later) => new(
            Likelihood + later.Likelihood, Scored + later.Scored, Computed + later.Computed,
            later.Peak.Value > Peak.Value ? later.Peak : Peak);
    }
}
