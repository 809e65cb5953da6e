using CsCheck;
using Pgf.Cli.Mpi;
using Pgf.Genomics;
using Pgf.Tests.Genomics;
using Pgf.Tests.Support;
using Pgf.Training;

namespace Pgf.Tests.Cli.Mpi;

public sealed class SharedCommandTests
{
    public static string[] Training(string options) =>
    [
        "train", Repository.PathOf("samples", "lambda.fa.gz"),
        .. $"--width 8 --layers 1 --states 2 --window 48 --holdout 0.01 {options}".Split(' '),
    ];

    public static void ShouldHoldTheSameFiles(string folder, string expected)
    {
        static Dictionary<string, string> Contents(string path) => Directory.GetFiles(path).ToDictionary(
            file => Path.GetFileName(file),
            file => Convert.ToHexString(System.Security.Cryptography.SHA256.HashData(File.ReadAllBytes(file))));
        Contents(folder).Should().NotBeEmpty().And.BeEquivalentTo(Contents(expected));
    }

    [TestCase(2, "sensitivity --vcf")]
    [TestCase(8, "sensitivity --vcf")]
    [TestCase(3, "sensitivity --variant")]
    [TestCase(2, "saliency --per-letter")]
    [TestCase(3, "saliency")]
    [TestCase(3, "predict --strand both --context 100")]
    [TestCase(3, "mutagenesis --context 16 --region chr1:11-30 --region chr1:25-26")]
    public void A_genome_command_writes_the_files_of_one_process(int size, string line)
    {
        using var genome = new SmallGenome();
        int[] positions = [650, 3, 300, 301, 90];
        Genomics.Edit[] edits =
            [genome.Substitution(280, record: "=2"), .. positions.Select(at => genome.Substitution(at))];
        File.WriteAllLines(genome.Folder["in.vcf"], edits.Select(edit => $"{edit}"));
        string[] words = line.Split(' ');

        RunAloneAndShared(genome, size, words[^1] switch
        {
            "--vcf" => [.. words, genome.Folder["in.vcf"]],
            "--variant" => [.. words, edits[1].Argument, edits[0].Argument],
            _ => words,
        });

        ShouldHoldTheSameFiles(genome.Folder["shared"], genome.Folder["out"]);
    }

    [Test]
    public void Ranks_share_the_saliency_of_one_long_region([Values] bool isMasked)
    {
        using var genome = new SmallGenome(length: 67_000, isMasked: isMasked);

        var (alone, shared) = RunAloneAndShared(
            genome, 2, "saliency", "--region", "chr1:501-66500", "--context", "64",
            "--strand", isMasked ? "forward" : "both");

        ShouldHoldTheSameFiles(genome.Folder["shared"], genome.Folder["out"]);
        static IEnumerable<string> Findings(string text) =>
            text.Split('\n').Where(line => line.StartsWith("Likelihood") || line.StartsWith("Peak  "));
        Findings(shared).Should().HaveCount(2).And.Equal(Findings(alone));
    }

    [Test]
    public void The_saliency_of_a_long_region_is_the_sum_of_its_pieces()
    {
        using var small = new SmallGenome(length: 66_000);
        using var genome = Genome.Open(small.Path);
        var (model, options) = (new DnaModel(small.Model, "A=5,C=6,G=3,T=2,N=4"), new ScoreOptions { Context = 64 });
        Region whole = new(genome.Records[0], 0, 66_000), joint = whole with { Start = 32_900, End = 33_100 };

        using Track sum = model.Saliency(whole, options), first = model.Saliency(whole with { End = 33_000 }, options),
            second = model.Saliency(whole with { Start = 33_000 }, options);

        sum.Values("G", joint).Should().Equal(first.Values("G", joint).Zip(second.Values("G", joint), (a, b) => a + b));
        (sum.Region, sum.LogLikelihood).Should().Be((whole, first.LogLikelihood + second.LogLikelihood));
    }

    [Test]
    public void Each_rank_writes_its_own_blocks_of_a_bigWig()
    {
        using var genome = new SmallGenome(length: 5000);

        RunAloneAndShared(genome, 3, "predict", "--context", "100", "--format", "bigwig");

        genome.Tool("python3", "-c", """
            import pyBigWig
            one, many = (pyBigWig.open(f'{folder}/surprise.bw') for folder in ('out', 'shared'))
            for name, length in one.chroms().items():
                assert many.values(name, 0, length) == one.values(name, 0, length)
                for bins in 1, 2, 20:
                    assert max(many.stats(name, type='max', nBins=bins)) == one.stats(name, type='max', exact=True)[0]
                assert abs(many.stats(name)[0] - one.stats(name, exact=True)[0]) < 1e-4
            print(many.header() == one.header(), many.header()['nBasesCovered'])
            """).Trim().Should().Be("True 5300");
    }

    [Test]
    public void A_sum_over_any_number_of_ranks_has_the_bits_of_one_process() =>
        Gen.Select(Gen.Int[1, 20], Gen.Int[1, 7]).Sample(
            (parts, size) =>
            {
                static void Fill(int part, double[] vector) => vector[0] += Math.Sin(part + 1) * Math.Pow(7, part % 5);
                double expected = new PartSum().Sum(parts, 1, Fill)[0];
                ThreadRanks.Run(size, ranks => new RankSum(ranks).Sum(parts, 1, Fill)[0])
                    .Should().AllBeEquivalentTo(expected);
            },
            seed: "0000000000aa", iter: 40, threads: 1);

    [TestCase(3, "--steps 4 --batch 7 --micro-batch 1")]
    [TestCase(4, "--steps 2 --batch 4 --micro-batch 2 --optimizer newton-cg")]
    public void Training_has_the_bits_of_one_process(int size, string options)
    {
        using var folder = new TemporaryFolder();

        PgfCommand.Run([.. Training(options), "--out", folder["one"]]).ShouldSucceed();
        ThreadRanks.Command(size, [.. Training(options), "--out", folder["shared"]]);

        ShouldHoldTheSameFiles(folder["shared"], folder["one"]);
    }

    [Test]
    public void A_finished_run_resumes_on_another_number_of_ranks()
    {
        using var folder = new TemporaryFolder();
        string[] run = [.. Training("--steps 2 --batch 4 --micro-batch 1"), "--out", folder.Path];
        ThreadRanks.Command(2, run);

        ThreadRanks.Command(3, run).Should().Contain("Resuming after step 2");
    }

    [Test]
    public void Ranks_share_the_cores_that_they_have_in_common_and_take_gpus_in_turn()
    {
        (string Machine, string Cores)[] places = [("a", "0-4"), ("b", "0-4"), ("a", "0-4"), ("a", "5-9")];

        ThreadRanks.Run(4, ranks => Seat.Among(ranks, places[ranks.Rank].Machine, places[ranks.Rank].Cores, 5))
            .Should().Equal(new Seat(0, 3), new Seat(0, 5) { IsRemote = true }, new Seat(1, 2), new Seat(2, 5));
    }

    [Test]
    public void A_vector_larger_than_a_message_reaches_every_rank()
    {
        long[] vector = [.. Enumerable.Range(0, (Ranks.MessageBytes / sizeof(long)) + 3).Select(index => (long)index)];

        ThreadRanks.Run(6, ranks =>
        {
            long[] own = ranks.Rank == 4 ? vector : new long[vector.Length];
            ranks.Broadcast<long>(4, own);
            return own.AsSpan().SequenceEqual(vector);
        }).Should().OnlyContain(arrived => arrived);
    }

    [Test]
    public void Ranks_that_read_different_input_say_so()
    {
        var job = () => ThreadRanks.Run(3, ranks =>
        {
            ranks.Agree("the number of variants", ranks.Leads ? 5 : 0);
            return 0;
        });

        job.Should().Throw<InputException>().WithMessage("*disagree on the number of variants*pipe*");
    }

    /// <summary>Runs a command into the folders "out" and "shared", and returns what each run printed.</summary>
    private static (string Alone, string Shared) RunAloneAndShared(SmallGenome genome, int size, params string[] words)
    {
        string[] paths = [genome.Path, "--model", genome.Folder["model"], "--out", genome.Folder["shared"]];
        return (
            genome.Run(words[0], words[1..]).ShouldSucceed().Out,
            ThreadRanks.Command(size, [words[0], .. paths, .. words[1..]]));
    }
}
