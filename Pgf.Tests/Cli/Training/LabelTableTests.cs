using System.Text;
using Pgf.Cli.Training;
using Pgf.Genomics;
using Pgf.Tests.Genomics.Formats;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Cli.Training;

public sealed class LabelTableTests
{
    private static readonly string[] Tiny = "--width 8 --layers 1 --states 2 --learning-rate 0.03".Split(' ');

    [TestCase("sequence,label\nACGT,é\nGG,b\n", "utf-8")]
    [TestCase("\uFEFFMy table;;\r\n\r\nid; Label ;\"SEQ\"\r\n1;é;ACGT\r\n;;\r\n2;\"b\"; GG \r\n", "utf-8")]
    [TestCase("\uFEFFlabel\tsequence\ré\tACGT\r# a note\rb\tGG", "utf-16")]
    [TestCase("#sequence,label\nACGT,é\nGG,b,\n", "latin1")]
    [TestCase("\tsequence\tlabel\tnote\n0\tACGT\té\t\"a\tb\n\"\"c\"\"\"\n1\tGG\tb\t5\" end\n", "utf-8")]
    [TestCase("sequence,label\nACGT,é\n\uFEFFsequence,label\nGG,b\n", "utf-8")]
    public void A_table_reads_the_same_however_it_is_saved(string text, string encoding)
    {
        using var folder = new TemporaryFolder();
        File.WriteAllBytes(folder["t.csv"], Encoding.GetEncoding(encoding).GetBytes(text));

        SequenceTable.Read(folder["t.csv"]).Select(row => (row.Sequence, row.Label))
            .Should().Equal(("ACGT", "é"), ("GG", "b"));
    }

    [TestCase("ACGT,a\nGG,b\n", "", "*no header*'sequence' and 'label'*")]
    [TestCase("sequence,label\nACGT,a\nGG,\n", "", "*line 3: there is no label*")]
    [TestCase("sequence,label\nACGT,a\n\"GG,b\n", "", "*line 3: a quote is not closed*")]
    [TestCase("sequence,label\nACGT,1,5\nGG,2\n", "--regress", "*line 2: there are more cells than the header's 2*")]
    [TestCase("id,sequence,label\n#1,ACGT,a\n2,GG,b\n", "", "*line 2: '#1' could start a comment or a row*")]
    [TestCase("sequence,label\nACGT,\u001B[2J\nGG,b\n", "", "*line 2: the label '\\x1b[2J'*")]
    [TestCase("sequence,label\nAC-T,a\nGG,b\n", "", "*line 2*no token for the letter '-'*")]
    [TestCase("sequence,label\nACGT,a\nGG,a\n", "", "*Every label*'a'*")]
    [TestCase("sequence,label\nA,b\nC,Gene\nG,gene.\n", "", "*'Gene' and 'gene.'*one class*")]
    [TestCase("sequence,label\nA,b\nC,g\u00e9ne\nG,ge\u0301ne\n", "", "*one class*")]
    [TestCase("sequence,label\nA,0\nC,1\nG,1.0\n", "", "*'1' and '1.0'*one class*")]
    [TestCase("sequence;label\nACGT;1,500\nGG;2\n", "--regress", "*line 2*'1,500' is not a number*")]
    [TestCase("sequence;label\nACGT;1,5\nGG;2.5\n", "--regress", "*line 2*'1,5' is not a number*")]
    [TestCase("sequence,label\nACGT,a\nGG,b\n", "--freeze head", "*Nothing can be frozen*'head'*")]
    public void A_bad_table_is_refused_with_its_line(string text, string options, string message)
    {
        using var folder = new TemporaryFolder();
        File.WriteAllText(folder["t.csv"], text);

        var run = PgfCommand.Run(
            ["train", folder["t.csv"], "--out", folder["a"],
                .. options.Split(' ', StringSplitOptions.RemoveEmptyEntries)]);

        run.Status.Should().Be(2);
        run.Error.Should().Match(message);
    }

    [TestCaseSource(typeof(SavedAs), nameof(SavedAs.Ways))]
    public void A_table_may_be_saved_in_any_way_that_a_genome_may(string way) =>
        SequenceTable.Read(SavedAs.File(SavedAs.Bytes(way, "sequence,label\nACGT,é\nGG,b\n")))
            .Select(row => (row.Sequence, row.Label)).Should().Equal(("ACGT", "é"), ("GG", "b"));

    [Test]
    public void A_gzipped_table_is_refused_if_it_is_cut_short_or_unpacks_beyond_the_limit()
    {
        byte[] whole = SavedAs.Bytes("gzip", "sequence,label\n" + string.Concat(Enumerable.Repeat("ACGT,a\n", 9999)));

        SavedAs.File(whole[..^9]).Invoking(file => SequenceTable.Read(file))
            .Should().Throw<InputException>().WithMessage("*truncated*");
        SavedAs.File(whole).Invoking(file => SequenceTable.Read(file, mostCharacters: 50_000))
            .Should().Throw<InputException>().WithMessage("*limit of 50,000 characters*");
    }

    [TestCase("mamba", "last")]
    [TestCase("caduceus-ph", "mean")]
    public void Classes_are_learnt_and_a_frozen_backbone_stays(string architecture, string pooling)
    {
        using var folder = new TemporaryFolder();
        var random = new Random(1);
        File.WriteAllLines(folder["t.tsv"], Enumerable.Range(0, 100).Select(row => row < 50
            ? $"{random.GetString("AAtTCG", random.Next(1, 4))}{random.GetString("At", random.Next(8, 20))}\t=AT-rich"
            : $"{random.GetString("CG", random.Next(8, 20))}\tGC-rich").Prepend("sequence\tlabel"));
        string[] data = ["train", folder["t.tsv"], "--holdout", "0.2"];
        string backbone = architecture == "mamba" ? "backbone" : "caduceus";

        PgfCommand.Run(
            [.. data, .. Tiny, "--architecture", architecture, "--pooling", pooling,
                "--steps", "40", "--out", folder["a"]])
            .ShouldSucceed().Out.Should().Contain("Held-out accuracy: 20 of 20");
        PgfCommand.Run([.. data, "--model", folder["a"], "--freeze", backbone, "--steps", "2", "--out", folder["b"]])
            .ShouldSucceed().Out.Should().Contain("Held-out accuracy: 20 of 20");

        File.ReadAllText(folder["b/classes.tsv"]).Should().Be("output\tlabel\n0\t'=AT-rich\n1\tGC-rich\n");
        using Model first = Model.Load(folder["a"], TestDevice.Cpu), tuned = Model.Load(folder["b"], TestDevice.Cpu);
        first.Weights.Where(pair => Error(tuned.Weights[pair.Key], pair.Value) > 0).Select(pair => pair.Key)
            .Should().NotBeEmpty().And.OnlyContain(name => name.StartsWith("score.", StringComparison.Ordinal));
    }

    [TestCase("sequence,label\nACGT,1.234\nGT,-0.25\n")]
    [TestCase("sequence;label\nACGU;1,234\ngu;−0,25\n")]
    public void Decimal_commas_a_minus_sign_and_RNA_read_as_the_plain_forms(string text)
    {
        using var folder = new TemporaryFolder();
        File.WriteAllText(folder["t.csv"], text);
        using var data = new LabelData(folder["t.csv"], Vocabulary.Parse("ACGT").Letters, areNumbers: true);

        Enumerable.Range(0, 2).Select(row => data.Read([new Window(row, 0, 1)]))
            .Select(batch => (
                string.Concat(batch.Inputs["input_ids"].ToArray<int>()), batch.Targets!.ToArray<double>()[0]))
            .Should().BeEquivalentTo([("0123", 1.234), ("23", -0.25)]);
    }

    [Test]
    public void Numbers_are_fitted()
    {
        using var folder = new TemporaryFolder();
        var random = new Random(1);
        File.WriteAllLines(folder["t.csv"], Enumerable.Range(0, 60).Select(_ => random.GetString("ACGT", 10))
            .Select(bases => $"{bases},{bases.Count('A') / 2.0}").Prepend("sequence,label"));

        PgfCommand.Run(["train", folder["t.csv"], .. Tiny, "--regress",
            "--holdout", "0.2", "--steps", "120", "--out", folder["a"]])
            .ShouldSucceed().Out.Should().Contain("Held-out loss: 0.0");
    }
}
