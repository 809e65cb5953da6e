using System.CommandLine;
using System.Diagnostics;
using Pgf.Cli.Mpi;
using Pgf.Cli.Plots;
using Pgf.Genomics;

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
            DefaultValueFactory = _ => new ScoreOptions().Threshold,
        };
        var maxReach = new Option<long>("--max-reach")
        {
            Description = "The most bases after a variant that count towards its score.",
            HelpName = "BASES",
            DefaultValueFactory = _ => new ScoreOptions().MaxReach,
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
            var limits = new ScoreOptions
            {
                Threshold = parsed.GetValue(threshold),
                MaxReach = parsed.GetValue(maxReach),
            };
            if (limits.Threshold is not (>= 0 and < double.PositiveInfinity))
                throw new InputException($"--threshold is {limits.Threshold}. Expected a number, 0 or more.");
            if (limits.MaxReach < 0)
                throw new InputException($"--max-reach is {limits.MaxReach}. Expected 0 or more bases.");

            options.Run(parsed, path is null ? job => Trace(job, texts, limits) : ScoreFile, cancellation);
            void ScoreFile(GenomeJob job) => Score(job, path, limits, parsed.GetValue(skip));
        });
    }

    private static void Trace(GenomeJob job, string[] texts, ScoreOptions limits)
    {
        Variant[] variants = [.. texts.Select(text => Variant.Parse(text, job.Genome)).Distinct()];
        if (!variants.All(variant => variant.IsSubstitution))
            throw new InputException("An insertion or a deletion has no derivative. Give it in a --vcf for its score.");
        using var folder = job.Start();
        var clock = Stopwatch.StartNew();
        var results = new List<(SensitivityTrack Track, VariantScore Score, string Name)>();
        using (var progress = new ProgressLine(job.Terminal, "sensitivity"))
        {
            foreach (var (variant, score, track) in job.Model.Trace(variants, limits, progress))
            {
                string name = job.Names.Claim((job.Genome.Records.Count > 1 ? $"{variant.Record.Name}_" : "")
                    + $"{variant.Position}_{variant.Reference}_{variant.Alternate}");
                results.Add((new SensitivityTrack(variant, limits.Threshold), score, name));
                using (track)
                using (var writer = new TrackWriter(folder.Create(name + ".bedGraph")))
                {
                    writer.Write(track, "sensitivity", wholeRecord: true);
                    foreach (float[] norms in track.Values("sensitivity").Chunk(4096))
                        results[^1].Track.Add(norms);
                }
            }
        }

        clock.Stop();
        foreach (var (track, score, name) in results)
        {
            new SensitivityFigure(track).Draw(job.Subtitle(track.Variant.Record)).Write(folder.Create(name + ".png"));
            Describe(job, track, score);
        }

        long traced = results.Sum(result => result.Track.Computed);
        job.SaySpeed(clock.Elapsed, (BasesBefore(variants), "as values only"), (traced, "with the tangent"));
        job.Finish(folder);
    }

    private static long BasesBefore(IEnumerable<Variant> variants) =>
        variants.GroupBy(variant => variant.Record).Sum(group => group.Max(variant => variant.Start));

    private static void Describe(GenomeJob job, SensitivityTrack track, VariantScore effect)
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
            + (effect.CutShort ? $" (over the first {effect.BasesFollowed:N0} bases: see --max-reach)" : ""));
    }

    private static void Score(GenomeJob job, string path, ScoreOptions limits, bool skipsMismatches)
    {
        using var file = VariantFile.Open(path, job.Genome, skipsMismatches);
        using var folder = job.Start();
        var clock = Stopwatch.StartNew();
        VariantScore[]? effects;
        using (var progress = new ProgressLine(job.Terminal, "variants"))
            effects = SharedGenome.Score(job.Ranks, file.Variants, share => job.Model.Score(share, limits, progress));
        clock.Stop();
        if (effects is null)
            return;

        string settings = $"threshold {limits.Threshold}; max-reach {limits.MaxReach}; model {job.ModelName}";
        file.Write(folder, effects, settings);
        job.Say("Alleles", $"{effects.Length:N0} scored"
            + string.Concat(file.Skipped.Select(pair => $", {pair.Value:N0} {pair.Key}")));
        if (effects.Length > 0)
        {
            job.Say("Forks", $"{effects.Average(effect => effect.BasesFollowed):N0} bases on average; each ends once "
                + $"the logits move by less than {limits.Threshold}");
        }

        if (effects.Count(effect => effect.CutShort) is > 0 and var cut)
            job.Say("", $"{cut:N0} were cut short at {limits.MaxReach:N0} bases. Raise --max-reach or --threshold.");
        if (new Agreement(effects) is { IsKnown: true } agreement)
        {
            string subtitle = $"{Path.GetFileName(path)}\nModel: {job.ModelName}";
            agreement.Draw(subtitle).Write(folder.Create("variants.png"));
            foreach (var (name, summary) in agreement.Summaries)
                job.Say(name, summary);
        }

        long forked = effects.Sum(effect => effect.BasesFollowed);
        job.SaySpeed(clock.Elapsed, (BasesBefore(file.Variants), "of the reference"), (forked, "in forks"));
        job.Finish(folder);
    }
}
