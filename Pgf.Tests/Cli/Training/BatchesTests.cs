using Pgf.Cli.Training;
using Pgf.Genomics;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cli.Training;

public sealed class BatchesTests
{
    [TestCase(1UL, "ACCRG", "CC-GT")]
    [TestCase(3UL, "ACYGG", "C-GGT")]
    public void A_window_predicts_the_next_base_of_either_strand(ulong variation, string inputs, string targets)
    {
        const string Letters = "ACGTRY";
        using var data = Open(">x\nTTAccRGTAA\n", Letters);
        string Text(TensorData ids) => string.Concat(Enumerable.Range(0, 5).Select(step =>
            ids.Steps(step, 1).ToArray<int>()[0] is >= 0 and var id ? Letters[id] : '-'));

        var batch = data.Read([new Window(0, 2, 5) { Variation = variation }]);

        (Text(batch.Inputs.InputIds!), Text(batch.Targets!)).Should().Be((inputs, targets));
        string.Concat(batch.Inputs.InputIds!.ToArray<int>().Select(id => Letters[id])).Should().Be(inputs);
    }

    [Test]
    public void Training_reads_every_step_before_the_held_out_ones_and_none_of_those()
    {
        static IEnumerable<(int, long)> Steps(Window window) =>
            Enumerable.Range(0, (int)window.Length).Select(step => (window.Sequence, window.Start + step));
        using var data = Open($">a\nAAAAAAAAAAA\n>b\nC\n>c\n{new string('G', 21)}TTTTTT\n>d\nTTTTT\n");
        var batches = new Batches(data, new BatchPlan(Window: 12, Size: 4, PartSize: 3, Holdout: 0.25, Seed: 1));

        var read = Enumerable.Range(0, 50).SelectMany(batches.WindowsOf).SelectMany(Steps);

        read.Distinct().Order().Should().Equal([.. Steps(new(0, 0, 10)), .. Steps(new(2, 0, 20))]);
        batches.HeldOut.SelectMany(batch => batch.Targets!.ToArray<int>()).Should().Equal(Enumerable.Repeat(3, 10));
    }

    [Test]
    public void Masking_hides_its_share_of_the_inputs_and_no_target()
    {
        using var data = Open($">x\n{new string('A', 10_001)}\n", masked: 0.2);

        var batch = data.Read([new Window(0, 0, 10_000) { Variation = 1 }]);

        batch.Inputs.InputIds!.ToArray<int>().Count(id => id == 4).Should().BeCloseTo(2000, 160);
        batch.Targets!.ToArray<int>().Should().OnlyContain(id => id == 0);
    }

    [TestCase(0UL, 1.0, 0)]
    [TestCase(1UL, 0.8, 0.075)]
    public void A_masked_model_has_targets_where_its_inputs_may_be_hidden(ulong variation, double hidden, double wrong)
    {
        using var folder = new TemporaryFolder();
        File.WriteAllText(folder["x.fa"], $">x\nNN{new string('C', 20_000)}\n");
        using var data = new MaskedGenomeData(
            Genome.Open(folder["x.fa"]), Vocabulary.Parse("ACGTN").Letters, maskToken: 5, bothStrands: false, 0.5);

        var batch = data.Read([new Window(0, 0, 20_002) { Variation = variation }]);

        var inputs = batch.Inputs.InputIds!.ToArray<int>().Zip(batch.Targets!.ToArray<int>())
            .ToLookup(step => step.Second, step => step.First);
        inputs[-1].Should().StartWith([4, 4]).And.Subject.Skip(2).Should().AllBeEquivalentTo(1);
        inputs[1].Count().Should().BeCloseTo(10_000, 300);
        inputs[1].Average(id => id == 5 ? 1.0 : 0).Should().BeApproximately(hidden, 0.02);
        inputs[1].Average(id => id is 0 or 2 or 3 ? 1.0 : 0).Should().BeApproximately(wrong, 0.01);
    }

    private static GenomeData Open(string fasta, string letters = "ACGTN", double masked = 0)
    {
        using var folder = new TemporaryFolder();
        File.WriteAllText(folder["x.fa"], fasta);
        var tokens = Vocabulary.Parse(letters).Letters;
        return new GenomeData(Genome.Open(folder["x.fa"]), tokens, bothStrands: true, masked);
    }
}
