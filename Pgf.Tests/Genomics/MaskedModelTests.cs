using Pgf.Genomics;
using Pgf.Tests.Support;
using static Pgf.Tests.Genomics.SmallGenome;

namespace Pgf.Tests.Genomics;

/// <summary>A model that reads both ways, against plain calls on its windows. The mask is written as a dot.</summary>
internal sealed class MaskedModelTests
{
    private static readonly string[] Options = ["--context", "64", "--precision", "f64"];

    private SmallGenome _genome;

    private string First => _genome.Records["chr1"];

    [SetUp]
    public void CreateGenome() => _genome = new SmallGenome(isMasked: true);

    [TearDown]
    public void DeleteGenome() => _genome.Dispose();

    [Test]
    public void The_exact_score_is_the_log_ratio_at_the_masked_base_and_the_flank_that_of_all_others()
    {
        Edit[] edits = [_genome.Substitution(300), _genome.Substitution(3), _genome.Substitution(700)];

        string[][] rows = _genome.Score(edits, Options);

        foreach (var (edit, row) in edits.Zip(rows))
        {
            string window = Window(edit.Position);
            var masked = _genome.Predict(window[..31] + "." + window[32..]);
            double expected = masked(31, edit.Alternate[0]) - masked(31, edit.Reference[0]);
            Number(row[0]).Should().BeApproximately(expected, 1e-6);
            Number(row[5]).Should().BeApproximately(
                Flank((edit with { Position = 32 }).Apply(window), 31, 1) - Flank(window, 31, 1), 1e-6);
            row[1].Should().BeEmpty();
        }
    }

    [Test]
    public void A_deletion_loses_the_likelihood_of_its_masked_bases_and_has_a_flank()
    {
        string before = First[..30] + "A", after = "C" + First[100..131];
        _genome.Save(("chr1", before + "GTG" + after));

        string[] row = _genome.Score([new Edit("chr1", 31, "AGTG", "A")], Options)[0];

        var masked = _genome.Predict(before + "..." + after);
        Number(row[0]).Should().BeApproximately(-masked(31, 'G') - masked(32, 'T') - masked(33, 'G'), 1e-6);
        Number(row[5]).Should().BeApproximately(
            Flank(before + after, 0, 0) - Flank(before + "GTG" + after, 31, 3), 1e-6);
    }

    [Test]
    public void Mutagenesis_and_predictions_have_the_scores_of_a_VCF_file()
    {
        var edit = _genome.Substitution(300);
        double score = Number(_genome.Score([edit], [.. Options, "--strand", "both"])[0][0]);
        double forward = Number(_genome.Score([edit], Options)[0][0]);

        _genome.Run("mutagenesis", [.. Options, "--region", "chr1:261-340"]).ShouldSucceed();
        _genome.Run("predict", [.. Options, "--region", "chr1:299-301"]).ShouldSucceed();

        string[] row = File.ReadLines(_genome.Output("mutagenesis.tsv")).ElementAt(40).Split('\t');
        Number(row[3 + "ACGT".IndexOf(edit.Alternate[0])]).Should().BeApproximately(score, 1e-6);
        double Probability(string letter) => _genome.Intervals($"probability_{letter}.bedGraph")[("chr1", 300)];
        Math.Log(Probability(edit.Alternate) / Probability(edit.Reference)).Should().BeApproximately(forward, 1e-5);
    }

    [Test]
    public void A_track_reaches_both_ways()
    {
        var edit = _genome.Substitution(300);
        string window = Window(300), edited = (edit with { Position = 32 }).Apply(window);
        double[] Logits(double share) => _genome.Model
            .Run(new ModelInputs { InputsEmbeds = _genome.Embed(window, edited, share) }, Float64).Y.ToArray<double>();
        var expected = Logits(1e-5).Zip(Logits(-1e-5), (up, down) => Math.Pow((up - down) / 2e-5, 2))
            .Chunk(_genome.Model.OutputWidth).Select(squares => Math.Sqrt(squares.Sum()));

        _genome.Run("sensitivity", [.. Options, "--variant", edit.Argument]).ShouldSucceed();

        var track = _genome.Intervals($"chr1_300_{edit.Reference}_{edit.Alternate}.bedGraph");
        track.Keys.Select(key => key.Position).Should().Equal(Enumerable.Range(269, 64));
        track.Values.Should().Equal(expected, (actual, wanted) => Math.Abs(actual - wanted) < 1e-3 * wanted);
    }

    [Test]
    public void Saliency_is_the_gradient_of_a_region_in_its_window()
    {
        var edit = _genome.Substitution(320);
        string window = First[268..342], edited = edit.Apply(First)[268..342];
        double At(double share)
        {
            var inputs = new ModelInputs { InputsEmbeds = _genome.Embed(window, edited, share) };
            var targets = TensorData.From(
                window.Select((letter, step) => step is >= 31 and < 42 ? Tokens.IndexOf(letter) : -1).ToArray(), 74);
            return -11 * _genome.Model.WithLoss(Loss.CrossEntropy).Value(inputs, targets, Float64);
        }

        _genome.Run("saliency", [.. Options, "--region", "chr1:300-310", "--per-letter"]).ShouldSucceed();

        _genome.Intervals($"saliency_to_{edit.Alternate}.bedGraph")[("chr1", 320)]
            .Should().BeApproximately((At(1e-4) - At(-1e-4)) / 2e-4, 1e-8).And.NotBe(0);
    }

    [Test]
    public void A_score_is_the_same_alone_and_in_a_batch_on_every_device([EveryDevice] TestDevice device)
    {
        using var genome = Genome.Open(_genome.Path);
        using var model = Model.Load(_genome.Folder["model"], device.Device);
        var options = new ScoreOptions { Context = 40 };
        Variant[] variants = [.. Enumerable.Range(1, device.Device == TestDevice.Cpu ? 60 : 2)
            .Select(index => Variant.Parse(_genome.Substitution(11 * index).Argument, genome))];

        var scores = new DnaModel(model).Score(variants, options);

        new DnaModel(model).Score(variants[1..2], options).Should().Equal(scores[1]);
        scores[1].Exact.Should().BeApproximately(
            new DnaModel(_genome.Model, "T=2,G=3,N=4,A=5,C=6,MASK=0").Score(variants[1..2], options)[0].Exact, 1e-5);
    }

    [TestCase("..TGNAC", "MASK=ID")]
    [TestCase("T=2,G=3,A=5,C=6,MASK=3", "one of its own")]
    public void Letters_must_name_the_mask(string letters, string message) =>
        _genome.Run("predict", "--letters", letters).ShouldRefuse(message);

    [TestCase("caduceus-ph")]
    [TestCase("caduceus-ps")]
    public void A_new_model_learns_masked_bases_and_can_be_fine_tuned_and_used(string architecture)
    {
        _genome.Save(("x", string.Concat(Enumerable.Repeat("AACGC", 200))));
        double Train(string folder, params string[] options)
        {
            PgfCommand.Run([
                "train", _genome.Path, "--out", _genome.Folder[folder], "--window", "40", "--holdout", "0.2",
                "--device", "cpu", .. options]).ShouldSucceed();
            return Number(File.ReadLines(_genome.Folder[$"{folder}/loss.csv"]).Last().Split(',')[2]);
        }

        double bits = Train(
            "new", "--architecture", architecture, "--width", "16", "--layers", "1", "--states", "4", "--steps", "150",
            "--learning-rate", "0.02");
        double tuned = Train("tuned", "--model", _genome.Folder["new"], "--steps", "2", "--learning-rate", "1e-5");

        bits.Should().BeLessThan(0.3);
        tuned.Should().BeApproximately(bits, 0.02).And.NotBe(bits);
        using var genome = Genome.Open(_genome.Path);
        using var model = Model.Load(_genome.Folder["tuned"], TestDevice.Cpu);
        new DnaModel(model).Score([Variant.Parse("503:C:A", genome)], new() { Context = 40 })[0].Exact
            .Should().BeLessThan(-2);
    }

    private string Window(int position) => (new string('N', 32) + First + new string('N', 32)).Substring(position, 64);

    private double Flank(string bases, int start, int count)
    {
        var predicted = _genome.Predict(bases);
        return bases.Index().Where(each => each.Item != 'N' && (each.Index < start || each.Index >= start + count))
            .Sum(each => predicted(each.Index, each.Item));
    }
}
