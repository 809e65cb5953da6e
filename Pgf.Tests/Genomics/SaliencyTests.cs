using static Pgf.Tests.Genomics.SmallGenome;

namespace Pgf.Tests.Genomics;

internal sealed class SaliencyTests
{
    [Test]
    public void The_gradient_gives_each_substitution_the_first_order_change_of_its_fork()
    {
        using var genome = new SmallGenome(length: 17_000);
        Edit[] edits =
        [
            genome.Substitution(1), genome.Substitution(16_384), genome.Substitution(16_385),
            genome.Substitution(17_000), genome.Substitution(40, record: "=2"), genome.Substitution(241, record: "=2"),
        ];

        string[][] rows = genome.Score(edits, "--threshold", "1e-6");
        genome.Run("saliency", "--per-letter").ShouldSucceed();

        foreach (var (edit, row) in edits.Zip(rows))
        {
            double At(string track) => genome.Track($"{track}.bedGraph", edit.Record)[edit.Position - 1];
            At($"saliency_to_{edit.Alternate}").Should().BeApproximately(Number(row[1]), 3e-5, edit.Argument);
            At($"saliency_to_{edit.Reference}").Should().Be(0);
            At("saliency").Should().BeApproximately(
                Math.Sqrt("ACGT".Sum(letter => Math.Pow(At($"saliency_to_{letter}"), 2)) / 3), 1e-6);
        }

        genome.Track("saliency.bedGraph", "=2")[40..240].Should().OnlyContain(value => value == 0);
        Directory.GetFiles(genome.Folder["out"], "saliency*.png").Select(Path.GetFileName)
            .Should().BeEquivalentTo("saliency_chr1.png", "saliency_2.png");
    }

    [Test]
    public void A_region_depends_on_the_bases_before_and_in_it_and_on_none_after()
    {
        const double Step = 1e-4;
        using var genome = new SmallGenome();
        string bases = genome.Records["chr1"];

        var run = genome.Run("saliency", "--region", "1:301-400", "--per-letter", "--precision", "f64", "--tile", "37");

        run.ShouldSucceed().Out.Should()
            .Contain($"{genome.LogLikelihood(bases, counted: 300..400):N2} nats over 100 bases");
        foreach (int position in new[] { 200, 300, 301, 400, 401 })
        {
            var edit = genome.Substitution(position);
            double At(double share) => genome.LogLikelihood(bases, edit.Apply(bases), share, 300..400);
            genome.Track($"saliency_to_{edit.Alternate}.bedGraph")[position - 1].Should()
                .BeApproximately((At(Step) - At(-Step)) / (2 * Step), 2e-7, edit.Argument);
        }
    }

    [TestCase("chr1:1-1")]
    [TestCase("=2:50-60")]
    [TestCase("=2")]
    public void A_region_with_little_or_nothing_to_score_is_still_written(string region)
    {
        using var genome = new SmallGenome();

        genome.Run("saliency", "--region", region).ShouldSucceed();

        genome.Track("saliency.bedGraph", region.Split(':')[0]).Should().OnlyContain(value => value >= 0);
    }

    [TestCase("chr1:600-701", "700")]
    [TestCase("chr1:0-5", "1 ≤ FIRST")]
    [TestCase("chr1:9-5", "FIRST ≤ LAST")]
    [TestCase("5-9", "2 records")]
    [TestCase("chrX", "no record 'chrX'")]
    public void A_bad_region_is_refused(string region, string message)
    {
        using var genome = new SmallGenome();

        genome.Run("saliency", "--region", region).ShouldRefuse(message);
    }
}
