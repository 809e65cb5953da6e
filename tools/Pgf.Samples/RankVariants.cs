using Pgf.Genomics;

namespace Pgf.Samples;

/// <summary>Ranks the variants of phage lambda, and writes a track for a genome browser.</summary>
internal static class RankVariants
{
    /// <param name="device">Where the model runs.</param>
    /// <param name="output">Takes the ranking.</param>
    /// <param name="root">The repository, which holds the inputs.</param>
    /// <param name="results">The folder for the track.</param>
    public static void Run(Device device, TextWriter output, string root, string results)
    {
        using var model = Model.Load($"{root}/tools/Pgf.Cli/DefaultModel", device);
        using var genome = Genome.Open($"{root}/samples/lambda.fa.gz");
        using var vcf = VariantFile.Open($"{root}/samples/lambda.vcf", genome);
        var dna = new DnaModel(model);
        var options = new ScoreOptions { Context = 1024, Strands = Strands.Both, Derivatives = false };
        var scores = dna.Score(vcf.Variants, options);
        foreach (var (variant, score) in vcf.Variants.Zip(scores).OrderBy(pair => pair.Second.Flank))
            output.WriteLine($"{variant}\t{score.Flank:F3}");

        using var track = dna.Predict(Region.Parse("20001-22000", genome), options);
        using var file = File.Create($"{results}/surprise.bw");
        using var writer = new TrackWriter(file, genome, TrackFormat.BigWig);
        writer.Write(track, "surprise");
    }
}
