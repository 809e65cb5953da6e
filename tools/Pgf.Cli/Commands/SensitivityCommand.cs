using System.CommandLine;
using System.Diagnostics;
using Pgf.Cli.Genome.Formats;
using Pgf.Cli.Genome.Tracks;
using Pgf.Cli.Genome.Variants;
using Pgf.Cli.Mpi;

namespace Pgf.Cli.Commands;

/// <summary><c>pgf sensitivity</c>: a track for each of a few variants, or a score for each of a VCF file's.</summary>
internal static class SensitivityCommand
{
    public static Command Create(Terminal terminal)
    {
        var variants = new Option<string[]>("--variant")
        {
            Description = "A substitution to trace base by base, and draw. Positions count from 1. May be repeated.",
            HelpName = "[RECORD:]POSITION:REF:ALT",
            AllowMultipleArgumentsPerToken = true,
        };
        var vcf = new Option<string?>("--vcf")
        {
            Description = "A VCF file, plain or bgzipped, whose variants are all scored in one pass.",
            HelpName = "FILE",
        };
        var threshold = new Option<double>("--threshold")
        {
            Description = "The change in the logits below which an effect counts as gone.",
            HelpName = "NORM",
            DefaultValueFactory = _ => new ForkLimits().Threshold,
        };
        var maxReach = new Option<long>("--max-reach")
        {
            Description = "The most bases after a variant that count towards its score.",
            HelpName = "BASES",
            DefaultValueFactory = _ => new ForkLimits().MaxReach,
        };
        var skip = new Option<bool>("--skip-mismatches")
        {
            Description = "List a VCF's variants that do not fit the genome as skipped, rather than stop.",
        };
        var command = new Command("sensitivity", "Show how far and how strongly variants move a model's predictions.")
        {
            variants, vcf, threshold, maxReach, skip,
        };
        var options = new GenomeOptions(command, terminal);
        return command.Does((parsed, cancellation) =>
        {
            var (texts, path) = (parsed.GetValue(variants) ?? [], parsed.GetValue(vcf));
            if (texts.Length > 0 == path is not null)
                throw new InputException("Give either --variant [RECORD:]POSITION:REF:ALT or --vcf FILE.");
            if (path is null && terminal.Ranks.Size > 1)
                throw new InputException("--mpi shares out the variants of a --vcf. Trace a --variant without it.");
            var limits = new ForkLimits(parsed.GetValue(threshold), parsed.GetValue(maxReach));
            if (limits.Threshold is not (>= 0 and < double.PositiveInfinity))
                throw new InputException($"--threshold is {limits.Threshold}. Expected a number, 0 or more.");
            if (limits.MaxReach < 0)
                throw new InputException($"--max-reach is {limits.MaxReach}. Expected 0 or more bases.");

            using var file = path is null ? null : TextFile.Open(path);
            options.Run(parsed, file is null ? job => Trace(job, texts, limits) : ScoreFile, cancellation);
            void ScoreFile(GenomeJob job) => Score(job, file, limits, parsed.GetValue(skip));
        });
    }

    private static void Trace(GenomeJob job, string[] texts, ForkLimits limits)
    {
        Variant[] variants = [.. texts.Select(text => Variant.Parse(text, job.Genome)).Distinct()];
        using var folder = job.Start();
        var names = variants.ToDictionary(variant => variant, variant => folder.Names.Claim(
            (job.Genome.Records.Count > 1 ? $"{variant.Record.Name}_" : "")
            + $"{variant.Position}_{variant.Reference}_{variant.Alternate}"));

        var clock = Stopwatch.StartNew();
        var tracer = new SensitivityTracer(job.Model, job.Genome, limits);
        List<(SensitivityTrack Track, VariantEffect Effect)> results;
        using (var progress = new ProgressLine(job.Terminal, "sensitivity"))
            results = tracer.Trace(variants, variant => folder.CreateText(names[variant] + ".bedGraph"), progress);
        clock.Stop();

        foreach (var (track, effect) in results)
        {
            new SensitivityFigure(track).Draw(job.ModelName).Write(folder.Create(names[track.Variant] + ".png"));
            Describe(job, track, effect);
        }

        job.SaySpeed(
            clock.Elapsed,
            (tracer.ValueBases, "as values only"),
            (results.Sum(result => result.Track.Computed), "with the tangent"));
        job.Finish(folder);
    }

    private static void Describe(GenomeJob job, SensitivityTrack track, VariantEffect effect)
    {
        var variant = track.Variant;
        long rest = variant.Record.Length - variant.Start - track.Computed;
        job.Say("Variant", $"{variant.Reference} to {variant.Alternate} at {variant.Position:N0} "
            + $"of {variant.Record.Name}");
        job.Say("  Peak", $"{track.Peak:G3} at base {track.PeakPosition:N0} (the norm of the logits' tangent)");
        job.Say("  Reach", track.ReachesTheEnd
            ? $"at least {track.Reach:N0} bases: the record ends there"
            : $"{track.Reach:N0} bases, after which that norm stays below {track.Threshold}");
        if (rest > 0)
            job.Say("", $"The tangent is exactly zero over the last {rest:N0} bases, so they were not computed.");
        job.Say("  Likelihood", $"{effect.Exact:+0.####;-0.####;0} nats exactly; {effect.FirstOrder:+0.####;-0.####;0} "
            + $"to first order, {effect.SecondOrder:+0.####;-0.####;0} to second"
            + (effect.CutShort ? $" (over the first {effect.Followed:N0} bases: see --max-reach)" : ""));
    }

    private static void Score(GenomeJob job, TextFile file, ForkLimits limits, bool skipsMismatches)
    {
        var list = new VariantList(file, job.Genome, skipsMismatches);
        using var folder = job.Start();
        var clock = Stopwatch.StartNew();
        using var scorer = new VariantScorer(job.Model, job.Genome, limits);
        (VariantEffect[], long)? scores;
        using (var progress = new ProgressLine(job.Terminal, "variants"))
            scores = SharedGenome.Score(job.Ranks, scorer, list.Variants, progress);
        clock.Stop();
        if (scores is not var (effects, trunkBases))
            return;

        string settings = $"threshold {limits.Threshold}; max-reach {limits.MaxReach}; model {job.ModelName}";
        VariantReport.Write(file, list, effects, settings, folder);
        var skips = list.Skips.OfType<string>().CountBy(status => status);
        job.Say("Alleles", $"{effects.Length:N0} scored"
            + string.Concat(skips.Select(pair => $", {pair.Value:N0} {pair.Key}")));
        if (effects.Length > 0)
        {
            job.Say("Forks", $"{effects.Average(effect => effect.Followed):N0} bases on average; each ends once "
                + $"the logits move by less than {limits.Threshold} for {VariantFork.PieceSteps} bases");
        }

        if (effects.Count(effect => effect.CutShort) is > 0 and var cut)
            job.Say("", $"{cut:N0} were cut short at {limits.MaxReach:N0} bases. Raise --max-reach or --threshold.");
        if (new Agreement(effects) is { IsKnown: true } agreement)
        {
            string subtitle = $"{Path.GetFileName(file.Name)}\nModel: {job.ModelName}";
            agreement.Draw(subtitle).Write(folder.Create("variants.png"));
            foreach (var (name, summary) in agreement.Summaries)
                job.Say(name, summary);
        }

        long forked = effects.Sum(effect => effect.Followed);
        job.SaySpeed(clock.Elapsed, (trunkBases, "of the reference"), (forked, "in forks"));
        job.Finish(folder);
    }
}
