using Pgf.Cli.Mpi;
using Pgf.Cli.Plots;
using Pgf.Genomics;

namespace Pgf.Cli.Commands;

/// <summary><c>pgf sensitivity --vcf</c>.</summary>
internal static class VcfScoring
{
    /// <summary>About how far a variant is followed without a window. Derivatives make a base cost five.</summary>
    private const long UsualReach = 10_000;

    /// <summary>What a causal model without windows reads to reach some variants.</summary>
    public static long BasesBefore(GenomeJob job, IEnumerable<Variant> variants) =>
        variants.GroupBy(variant => variant.Record).Sum(group => job.BasesBefore(
            group.Key, group.Min(variant => variant.Position), group.Max(variant => variant.Start)));

    public static void Run(GenomeJob job, string path, bool skipsMismatches, bool resumes)
    {
        var options = job.Options;
        using var file = VariantFile.Open(path, job.Genome, skipsMismatches);
        using var folder = job.Start();
        long before = BasesBefore(job, file.Variants);
        job.WarnIfSlow(before + ((options.Derivatives ? 5.0 : 1) * (job.HasBothStrands ? 2 : 1) * file.Variants.Sum(
            variant => Math.Min(variant.Record.End - variant.Position, Math.Min(options.MaxReach, UsualReach)))));

        string journal = Path.Combine(job.Folder, $"variants{(job.Ranks.Leads ? "" : $".{job.Ranks.Rank}")}.journal");
        if (resumes)
            job.Say("Resuming", File.Exists(journal) ? $"from {journal}" : $"from the start, as there is no {journal}");
        else
            File.Delete(journal);
        VariantScore[]? scores;
        using (var progress = new ProgressLine(job.Terminal, "variants"))
        {
            scores = job.Timed(() => SharedGenome.Score(
                job.Ranks, file.Variants, share => job.Model.Score(share, options, progress, journal)));
        }

        if (scores is not null)
        {
            file.Write(folder, scores, Settings(job));
            Summarize(job, file, scores, Path.GetFileName(path), folder);
            var followed = (scores.Sum(score => score.BasesFollowed), "after the variants");
            job.SaySpeed(job.HasWindows ? [followed] : [(before, "of the reference"), followed]);
        }

        job.Finish(folder);

        // No rank gives up its scores before the leader has written them.
        job.Ranks.WaitForAll();
        File.Delete(journal);
    }

    private static string Settings(GenomeJob job) =>
        $"threshold {job.Options.Threshold}; max-reach {job.Options.MaxReach}; "
        + $"context {job.Options.Context?.ToString(provider: null) ?? "default"}; "
        + $"strand {(job.HasBothStrands ? "both" : "forward")}; model {job.ModelName}";

    private static void Summarize(
        GenomeJob job, VariantFile file, VariantScore[] scores, string name, OutputFolder folder)
    {
        job.Say("Alleles", $"{scores.Length:N0} scored"
            + string.Concat(file.Skipped.Select(pair => $", {pair.Value:N0} {pair.Key}")));
        if (scores.Length > 0 && !job.Model.IsMasked)
        {
            job.Say("Followed", $"{scores.Average(score => score.BasesFollowed):N0} bases on average, until the logits "
                + $"move by less than {job.Options.Threshold}{(job.HasWindows ? " or the window ends" : "")}");
        }

        if (scores.Count(score => score.CutShort) is > 0 and var cut && job.Options.MaxReach is var reach)
            job.Say("", $"{cut:N0} were cut short at {reach:N0} bases. Raise --max-reach or --threshold.");
        if (new Agreement(scores) is not { IsKnown: true } agreement)
            return;
        agreement.Draw($"{name}\nModel: {job.ModelName}").Write(folder.Create("variants.png"));
        foreach (var (estimate, summary) in agreement.Summaries)
            job.Say(estimate, summary);
    }
}
