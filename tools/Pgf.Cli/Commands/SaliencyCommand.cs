using System.CommandLine;
using System.Diagnostics;
using Pgf.Cli.Genome;
using Pgf.Cli.Genome.Tracks;
using Pgf.Cli.Mpi;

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
    private static Region[] Regions(string? text, ReferenceGenome genome) => text is null
        ? [.. genome.Records.Where(each => each.Length > 0).Select(each => Region.Of(genome.Require(each.Name)))]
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
        using (var report = new SaliencyReport(folder, perLetter, job.ModelName))
        {
            foreach (var (index, region) in regions.Index())
            {
                using var progress = new ProgressLine(job.Terminal, $"record {index + 1} of {regions.Length}");
                clock.Start();
                using var saliency = SharedGenome.Obtain(job, region, index, progress);
                clock.Stop();
                report.Add(saliency, drawn.Contains(region));
            }

            double bits = -report.LogLikelihood / Math.Log(2) / Math.Max(1, report.ScoredBases);
            job.Say("Likelihood", $"{report.LogLikelihood:N2} nats over {report.ScoredBases:N0} bases: "
                + $"{bits:F4} bits a base");
            if (report.Peak is (var strength, { } record, var position))
                job.Say("Peak", $"{strength:G3} nats at base {position:N0} of {record.Name}");
        }

        job.SaySpeed(clock.Elapsed, (regions.Sum(region => region.End), "with the gradient"));
        job.Finish(folder);
    }
}
