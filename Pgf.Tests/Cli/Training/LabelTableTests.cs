using System.Text;
using Pgf.Cli.Training;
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
    public void A_table_reads_the_same_however_it_is_saved(string text, string encoding)
    {
        using var folder = new TemporaryFolder();
        File.WriteAllBytes(folder["t.csv"], Encoding.GetEncoding(encoding).GetBytes(text));

        LabelTable.Read(folder["t.csv"]).Select(row => (row.Sequence, row.Label))
            .Should().Equal(("ACGT", "é"), ("GG", "b"));
    }

    [TestCase("ACGT,a\nGG,b\n", "", "*no header*'sequence' and 'label'*")]
    [TestCase("sequence,label\nACGT,a\nGG,\n", "", "*line 3: there is no label*")]
    [TestCase("sequence,label\nACGT,a\n\"GG,b\n", "", "*line 3: a quote is not closed*")]
    [TestCase("sequence,label\nAC-T,a\nGG,b\n", "", "*line 2*no token for the letter '-'*")]
    [TestCase("sequence,label\nACGT,a\nGG,a\n", "", "*Every label*'a'*")]
    [TestCase("sequence,label\nA,b\nC,Gene\nG,gene.\n", "", "*'Gene' and 'gene.'*one class*")]
    [TestCase("sequence,label\nA,b\nC,g\u00e9ne\nG,ge\u0301ne\n", "", "*one class*")]
    [TestCase("sequence,label\nA,0\nC,1\nG,1.0\n", "", "*'1' and '1.0'*one class*")]
    [TestCase("sequence;label\nACGT;1,5\nGG;2\n", "--regress", "*line 2*'1,5' is not a number*")]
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

    [Test]
    public void A_damaged_table_is_read_or_refused()
    {
        using var folder = new TemporaryFolder();
        var (random, read) = (new Random(1), 0);
        for (int trial = 0; trial < 500; trial++)
        {
            byte[] bytes = "id,sequence,label\r\n1,ACGT,\"a, b\"\r\n2,GGA,c\r\n"u8.ToArray();
            for (int change = random.Next(4); change >= 0; change--)
                bytes[random.Next(bytes.Length)] = random.Next(2) == 0 ? (byte)random.Next(256) : "\",\n\0"u8[change];
            File.WriteAllBytes(folder["t.csv"], bytes[..random.Next(bytes.Length / 2, bytes.Length)]);
            try
            {
                read += LabelTable.Read(folder["t.csv"]).Count;
            }
            catch (InputException refusal)
            {
                refusal.Message.Should().Contain("t.csv");
            }
        }

        read.Should().BePositive();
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
