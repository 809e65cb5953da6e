using System.CommandLine;
using Pgf.Cli.Mpi;
using Pgf.Cli.Plots;
using Pgf.Genomics;

namespace Pgf.Cli.Commands;

/// <summary><c>pgf mutagenesis</c>: the exact score of every substitution in some regions.</summary>
internal static class MutagenesisCommand
{
    private const int UsualContext = 2048;
    private const int PieceBases = 1 << 14;

    public static Command Create(Terminal terminal)
    {
        var command = new Command("mutagenesis", "Score every substitution in some regions, and draw each region.");
        var regions = new RegionOptions(command, "The bases to change.");
        return new GenomeOptions(command, terminal, "both", UsualContext).WithScores().Does(
            (parsed, job) => Run(job, regions.Read(parsed, job.Genome)),
            check: parsed =>
            {
                if (!regions.HasAny(parsed))
                    throw new InputException("Give --region [RECORD:]FIRST-LAST or --bed FILE.");
            });
    }

    private static void Run(GenomeJob job, Region[] regions)
    {
        using var folder = job.Start();
        var (lowest, lowestName, written) = (0f, "none is below 0", (Name: "", End: 0L));
        long total = regions.Sum(region => region.Length);
        job.Ranks.Agree("the number of bases", total);
        using (var text = job.Ranks.Leads ? folder.CreateText("mutagenesis.tsv") : StreamWriter.Null)
        using (var progress = new ProgressLine(job.Terminal, "bases"))
        {
            var table = new TableWriter(text);
            table.WriteRow("chrom", "position", "ref", "A", "C", "G", "T");

            // While this rank does a piece, each other does one as well.
            using var tracks = SharedGenome.Mutagenesis(job.Ranks, regions, (piece, before) => job.Model.Mutagenesis(
                piece, job.Options, progress.Part(before, piece.Length * job.Ranks.Size, total))).GetEnumerator();
            while (job.Timed(tracks.MoveNext))
            {
                using var track = tracks.Current;
                var region = track.Region;

                // A base in two regions has one row.
                string name = region.Record.Name;
                long first = name == written.Name ? Math.Clamp(written.End, region.Start, region.End) : region.Start;
                written = (name, name == written.Name ? Math.Max(written.End, region.End) : region.End);
                foreach (var (position, letter, scores) in Sites(track, region with { Start = first }))
                {
                    var cells = scores.Select(score => float.IsNaN(score) ? null : (object)score);
                    table.WriteRow([name, position, $"{letter}", .. cells]);
                    if (scores.Min() is var least && least < lowest)
                        (lowest, lowestName) = (least, $"{name}:{position}:{letter}:{"ACGT"[scores.IndexOf(least)]}");
                }

                MutagenesisFigure.Draw(region, Sites(track, region), job.Subtitle(region.Record))
                    .Write(folder.Create($"mutagenesis_{job.Names.Claim($"{region}")}.png"));
            }
        }

        job.Say("Lowest", lowest < 0 ? $"{lowest:G3} nats for {lowestName}" : lowestName);
        job.SaySpeed((regions.Sum(region => region.Length), "changed to each of the three others"));
        job.Finish(folder);
    }

    private static IEnumerable<Site> Sites(Track track, Region region)
    {
        for (long start = region.Start; start < region.End; start += PieceBases)
        {
            var piece = region with { Start = start, End = Math.Min(region.End, start + PieceBases) };
            byte[] bases = new byte[piece.Length];
            region.Record.Read(start, bases);
            float[][] columns = [.. track.Columns.Select(column => track.Values(column, piece).ToArray())];
            foreach (var (index, letter) in bases.Index())
                yield return new(start + index + 1, (char)letter, [.. columns.Select(column => column[index])]);
        }
    }
}
