using Pgf.Cli;
using Pgf.Models;
using Pgf.Tests.Support;

namespace Pgf.Tests.Genomics;

internal sealed class VariantTrackTests
{
    [Test]
    public void The_sample_gives_a_track_a_picture_and_a_summary_that_names_the_model()
    {
        using var folder = new TemporaryFolder();
        string lambda = Repository.PathOf("samples", "lambda.fa.gz");

        var run = PgfCommand.Run("sensitivity", lambda, "--variant", "10,000:t:a", "--out", folder.Path);

        run.ShouldSucceed().Out.Should().ContainAll(DefaultModel.Description, "Peak ", "Reach", "Speed", "Peak memory");
        Directory.GetFiles(folder.Path).Select(Path.GetFileName)
            .Should().BeEquivalentTo("10000_T_A.bedGraph", "10000_T_A.png");
        File.ReadLines(folder["10000_T_A.bedGraph"]).First().Should().EndWith("\t0\t9999\t0");
        File.ReadLines(folder["10000_T_A.bedGraph"]).Last().Split('\t')[2].Should().Be("48502");
    }

    [Test]
    public void Each_track_is_the_norm_of_the_tangent_of_one_call_on_the_whole_record()
    {
        using var genome = new SmallGenome();
        Edit[] edits =
        [
            genome.Substitution(333, length: 3), genome.Substitution(1), genome.Substitution(700),
            genome.Substitution(35, record: "=2"),
        ];

        string summary = genome.Run("sensitivity", ["--variant", .. edits.Select(edit => edit.Argument)])
            .ShouldSucceed().Out;

        foreach (var edit in edits)
        {
            string bases = genome.Records[edit.Record];
            var point = genome.Embed(bases, bases, 0);
            double[] step = [.. genome.Embed(bases, edit.Apply(bases), 1).ToArray<double>()
                .Zip(point.ToArray<double>(), (to, from) => to - from)];
            var (_, tangent) = genome.Model.Jvp(
                new ModelInputs { InputsEmbeds = point },
                new ModelInputs { InputsEmbeds = TensorData.From(step, point.Shape) },
                SmallGenome.Float64);
            double[] expected = [.. tangent.Y.ToArray<double>().Chunk(genome.Model.OutputWidth)
                .Select(row => Math.Sqrt(row.Sum(value => value * value)))];

            string name = $"{edit.Record.TrimStart('=')}_{edit.Position}_{edit.Reference}_{edit.Alternate}.bedGraph";
            genome.Track(name, edit.Record).Should()
                .Equal(expected, (actual, wanted) => Math.Abs(actual - wanted) <= 1e-3 * wanted);
            int reach = Array.FindLastIndex(expected, norm => norm >= 1e-4) + 2 - edit.Position;
            summary.Should().Contain($"{expected.Max():G3} at base").And.Contain($" {reach} bases");
        }
    }

    [Test]
    public void Nothing_is_computed_once_the_tangent_is_exactly_zero()
    {
        static void Forgetful(TensorSet weights)
        {
            foreach (string name in weights.Keys.Where(name => name.EndsWith("A_log", StringComparison.Ordinal)))
                weights[name].AsSpan<float>().Fill(6);
        }

        using var genome = new SmallGenome(Forgetful, length: 30_000);
        var edit = genome.Substitution(101);

        genome.Run("sensitivity", "--variant", edit.Argument).ShouldSucceed().Out.Should()
            .Contain("exactly zero over the last 17,612 bases")
            .And.Contain("100 bases as values only; 12,288 bases with the tangent");
        genome.Track($"chr1_101_{edit.Reference}_{edit.Alternate}.bedGraph")[5000..].Should().OnlyContain(x => x == 0);
    }

    [TestCase("--variant chr1:701:A:C", "past the end", "700 bases")]
    [TestCase("--variant chr1:0:A:C", "count from 1")]
    [TestCase("--variant chr1:1:AAAAAA:CCCCCC", "REF is 'AAAAAA', but 'chr1' has")]
    [TestCase("--variant 5:A:C", "2 records", "'chr1'")]
    [TestCase("--variant chr9:5:A:C", "no record 'chr9'")]
    [TestCase("--variant =2:100:N:C", "only A, C, G and T")]
    [TestCase("--variant chr1:5:A", "[RECORD:]POSITION:REF:ALT")]
    [TestCase("--variant chr1:5:@:@", "same as REF")]
    [TestCase("--variant chr1:5:@:@T", "no derivative", "--vcf")]
    [TestCase("--variant chr1:5:@:N --vcf x", "either")]
    [TestCase("--quiet", "either")]
    [TestCase("--vcf missing.vcf", "missing.vcf does not exist")]
    [TestCase("--variant 1 --threshold NaN", "--threshold")]
    [TestCase("--variant 1 --letters ACG", "no token for the base T")]
    [TestCase("--variant 1 --letters A=1,C=2,G=3,T=8", "ids end at 7")]
    [TestCase("--variant 1 --letters A=1,C=1,G=3,T=4", "Each needs its own")]
    public void Bad_input_gets_one_message_and_writes_nothing(string options, params string[] message)
    {
        using var genome = new SmallGenome();

        genome.Run("sensitivity", options.Replace('@', genome.Records["chr1"][4]).Split(' ')).ShouldRefuse(message);

        Directory.Exists(genome.Folder["out"]).Should().BeFalse();
    }

    [Test]
    public void A_result_that_is_not_finite_is_reported_and_leaves_older_files_untouched()
    {
        using var genome = new SmallGenome(
            weights => weights[MambaStack.EmbeddingsName].AsSpan<float>()[0] = float.NaN);
        Directory.CreateDirectory(genome.Folder["out"]);
        File.WriteAllText(genome.Output("saliency.bedGraph"), "old");

        genome.Run("sensitivity", "--variant", genome.Substitution(50).Argument).ShouldRefuse("not finite at step 0");
        genome.RunVcf([genome.Substitution(1), genome.Substitution(60)]).ShouldRefuse("not finite at step 0");
        genome.Run("saliency").ShouldRefuse("not finite at step 0");

        Directory.GetFiles(genome.Folder["out"]).Select(File.ReadAllText).Should().Equal("old");
    }

    [TestCase("..TGNAC")]
    [TestCase("a=5,c=6,g=3,U=2,N=4")]
    public void A_model_without_a_tokenizer_takes_its_letters_from_the_option(string letters)
    {
        using SmallGenome named = new(), bare = new(hasTokenizer: false);
        Edit[] edits = [named.Substitution(245, record: "=2")];

        bare.RunVcf(edits).ShouldRefuse("--letters");
        bare.Score(edits, "--letters", letters)[0].Should().Equal(named.Score(edits)[0]);
    }
}
