using Pgf.Cli.Mpi;
using Pgf.Tests.Genomics;
using Pgf.Tests.Support;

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

    [TestCase("sensitivity", 2)]
    [TestCase("sensitivity", 8)]
    [TestCase("saliency", 2)]
    [TestCase("saliency", 3)]
    [TestCase("predict", 2)]
    public void A_genome_command_writes_the_files_of_one_process(string command, int size)
    {
        using var genome = new SmallGenome();
        int[] positions = [650, 3, 300, 301, 90];
        File.WriteAllLines(genome.Folder["in.vcf"], positions.Select(position => genome.Substitution(position))
            .Prepend(genome.Substitution(280, record: "=2")).Select(edit => $"{edit}"));
        string[] options = command == "saliency" ? ["--per-letter"]
            : command == "predict" ? ["--strand", "both", "--format", "bigwig"]
            : ["--vcf", genome.Folder["in.vcf"]];

        genome.Run(command, options).ShouldSucceed();
        string[] paths = [genome.Path, "--model", genome.Folder["model"], "--out", genome.Folder["shared"]];
        ThreadRanks.Command(size, [command, .. paths, .. options]);

        ShouldHoldTheSameFiles(genome.Folder["shared"], genome.Folder["out"]);
    }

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
            .Should().Equal(new Seat(0, 3), new Seat(0, 5), new Seat(1, 2), new Seat(2, 5));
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
}
