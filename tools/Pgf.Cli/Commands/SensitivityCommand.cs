using System.CommandLine;
using Pgf.Cli.Mpi;
using Pgf.Cli.Plots;
using Pgf.Genomics;

namespace Pgf.Cli.Commands;

/// <summary><c>pgf sensitivity</c>: a track for each of a few variants, or a score for each of a VCF file's.</summary>
internal static class SensitivityCommand
{
    private const string Signed = "+0.####;-0.####;0";

    public static Command Create(Terminal terminal)
    {
        var command = new Command("sensitivity", "Show how far and how strongly variants move a model's predictions.");
        var variants = command.Add<string[]?>(
            "--variant", "[RECORD:]POSITION:REF:ALT",
            "A substitution to trace base by base, and draw. Positions count from 1. May be repeated.", null);
        variants.AllowMultipleArgumentsPerToken = true;
        var vcf = command.Add<string?>(
            "--vcf", "FILE", "A VCF file, plain or bgzipped, whose variants are all scored. - is standard input.",
            null);
        var scores = command.Add("--scores", null, "exact leaves out the derivatives, and most of the time.", "all")
            .AcceptOnlyFromAmong("all", "exact");
        var skip = command.Add(
            "--skip-mismatches", null,
            "List a VCF's variants that are malformed or do not fit the genome as skipped, rather than stop.", false);
        var resume = command.Add("--resume", null, "Go on from where the same --vcf run into --out stopped.", false);
        var options = new GenomeOptions(command, terminal).WithScores().WithTracks();
        return options.Does(Run, Check);

        void Check(ParseResult parsed)
        {
            bool hasFile = parsed.GetValue(vcf) is not null;
            if (parsed.GetValue(variants) is [_, ..] == hasFile)
                throw new InputException("Give either --variant [RECORD:]POSITION:REF:ALT or --vcf FILE.");
            parsed.Refuse(hasFile ? "to a --vcf" : "to a --variant", hasFile ? options.Format! : resume);
        }

        void Run(ParseResult parsed, GenomeJob job)
        {
            job = job with { Options = job.Options with { Derivatives = parsed.GetValue(scores) == "all" } };
            if (parsed.GetValue(vcf) is { } path)
                VcfScoring.Run(job, path, parsed.GetValue(skip), parsed.GetValue(resume));
            else
                Trace(job, [.. parsed.GetValue(variants)!.Select(text => Variant.Parse(text, job.Genome)).Distinct()]);
        }
    }

    private static void Trace(GenomeJob job, Variant[] variants)
    {
        if (!variants.All(variant => variant.IsSubstitution))
            throw new InputException("An insertion or a deletion has no derivative. Give it in a --vcf for its score.");
        using var folder = job.Start();
        long before = VcfScoring.BasesBefore(job, variants), traced = 0;
        job.WarnIfSlow(before);
        IReadOnlyList<(VariantScore Score, Track Track)> results;
        using (var progress = new ProgressLine(job.Terminal, "sensitivity"))
        {
            results = job.Timed(() =>
                SharedGenome.Trace(job.Ranks, variants, share => job.Model.Trace(share, job.Options, progress)));
        }

        foreach (var (variant, (score, result)) in variants.Zip(results).OrderBy(entry => entry.First.Start))
        {
            using var track = result;
            var record = variant.Record;
            var shown = job.HasWindows ? track.Region : new(record, record.Start, record.End);
            string name = job.Names.Claim((job.Genome.Records.Count > 1 ? $"{record.Name}_" : "")
                + $"{variant.Position}_{variant.Reference}_{variant.Alternate}");
            using (var writer = job.CreateTrack(folder, name))
                writer.Write(track, "sensitivity", shown);
            var summary = new SensitivityTrack(variant, track, shown, job.Options.Threshold);
            new SensitivityFigure(summary).Draw(job.Subtitle(record)).Write(folder.Create(name + ".png"));
            Describe(job, summary, score, zeros: shown.End - track.Region.End);
            traced += track.Region.Length;
        }

        job.SaySpeed([.. job.HasWindows ? [] : new[] { (before, "as values only") }, (traced, "with the tangent")]);
        job.Finish(folder);
    }

    private static void Describe(GenomeJob job, SensitivityTrack track, VariantScore score, long zeros)
    {
        var variant = track.Variant;
        job.Say("Variant", $"{variant.Reference} to {variant.Alternate} at {variant.Position:N0} "
            + $"of {variant.Record.Name}");
        job.Say("  Peak", $"{track.Peak:G3} at base {track.PeakPosition:N0} (the norm of the logits' tangent)");
        foreach (var side in track.Sides)
        {
            job.Say(side == track.Sides[0] ? "  Reach" : "  Reach back", side.IsOpen
                ? $"at least {side.Reach:N0} bases: the {(job.HasWindows ? "window" : "record")} ends there"
                : $"{side.Reach:N0} bases, after which that norm stays below {track.Threshold}");
        }

        if (zeros > 0)
            job.Say("", $"The tangent is exactly zero over the last {zeros:N0} bases, so they were not computed.");
        job.Say("  Likelihood", $"{Show(score.Exact)} nats exactly; "
            + (score.FirstOrder is null ? ""
                : $"{Show(score.FirstOrder)} to first order, {Show(score.SecondOrder)} to second; ")
            + $"{Show(score.Flank)} in the flank"
            + (score.CutShort ? $" (over the first {score.BasesFollowed:N0} bases: see --max-reach)" : ""));
    }

    private static string? Show(double? nats) => nats?.ToString(Signed, null);
}
