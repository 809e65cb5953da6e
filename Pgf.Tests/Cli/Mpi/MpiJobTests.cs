using System.Diagnostics;
using System.Globalization;
using Pgf.Cli.Mpi;
using Pgf.Models;
using Pgf.Tests.Genomics;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cli.Mpi;

public sealed class MpiJobTests
{
    private const string Earlier = "an earlier output";

    private TemporaryFolder _folder;

    private string Input => _folder["in.safetensors"];

    private string Output => _folder["out/y.safetensors"];

    [SetUp]
    public void CreateFolder()
    {
        _folder = new();
        Directory.CreateDirectory(_folder["out"]);
        File.WriteAllText(Output, Earlier);
    }

    [TearDown]
    public void DeleteFolder() => _folder.Dispose();

    [TestCase("PMI_SIZE", 1, true)]
    [TestCase("SLURM_STEP_NUM_TASKS", 1, true)]
    [TestCase("OMPI_COMM_WORLD_SIZE", 2, false)]
    public void A_launcher_that_started_more_processes_than_MPI_sees_is_refused(string name, int world, bool refused) =>
        (Pgf.Cli.Mpi.MpiJob.WrongLauncher(world, asked => asked == name ? "2" : null)?.Message.Contains(name) ?? false)
            .Should().Be(refused);

    [Test]
    public void Three_ranks_agree_with_one_process_on_a_long_sequence_under_weak_decay(
        [Values(Derivative.Jvp, Derivative.Grad)] Derivative call)
    {
        TensorFile.Save(Input, SharedCallTests.WeakDecay(100_003, constantDelta: false));

        var job = MpiRun.Run(3, $"{call}".ToLowerInvariant(), "selective", Input, "--out", Output).ShouldSucceed();

        job.Out.Should().MatchRegex(@"\A3 ranks exchanged [\d,]+ bytes.\s*\z");
        var expected = new SelectiveScan(TestDevice.Cpu).Evaluate(call, ReferenceCase.Load(Input));
        ReferenceCase.Load(Output).ShouldMatch(expected, 1e-6);
    }

    [Test]
    public void Three_ranks_give_a_reference_case_its_gradient_and_Hessian_product(
        [Values("selective-zoh", "ssd", "mamba")] string name)
    {
        var reference = ReferenceCase.Named(name);

        MpiRun.Run(3, ["hvp", reference.Operator, reference.InputPath, "--out", Output, .. reference.Settings])
            .ShouldSucceed();

        reference.Check(Derivative.Hvp, ReferenceCase.Load(Output));
    }

    [Test]
    public void A_genome_command_writes_the_files_of_one_process([Values("sensitivity", "saliency")] string command)
    {
        using var genome = new SmallGenome();
        File.WriteAllLines(_folder["in.vcf"], [$"{genome.Substitution(600)}", $"{genome.Substitution(20)}"]);
        string[] options = command == "saliency" ? [] : ["--vcf", _folder["in.vcf"]];

        MpiRun.Run(2, [command, genome.Path, "--model", genome.Folder["model"], "--out", _folder["two"], .. options])
            .ShouldSucceed().Out.Split('\n').Should().ContainSingle(line => line.StartsWith("Genome"));

        genome.Run(command, options).ShouldSucceed();
        SharedCommandTests.ShouldHoldTheSameFiles(_folder["two"], genome.Folder["out"]);
    }

    [Test]
    public void Training_on_two_ranks_matches_one_process_on_the_same_batches()
    {
        string[] training = SharedCommandTests.Training("--steps 10 --batch 6");

        MpiRun.Run(2, [.. training, "--out", _folder["two"]]).ShouldSucceed();

        PgfCommand.Run([.. training, "--micro-batch", "3", "--out", _folder["one"]]).ShouldSucceed();
        SharedCommandTests.ShouldHoldTheSameFiles(_folder["two"], _folder["one"]);
    }

    [Test]
    public void Input_that_every_rank_refuses_gives_one_message()
    {
        MpiRun.Run(3, "run", "selective", _folder["absent.npz"], "--out", Output).ShouldRefuse("absent.npz");

        ShouldLeaveTheEarlierOutputAlone();
    }

    [Test]
    public void Input_that_one_rank_refuses_ends_the_job_with_its_message()
    {
        var x = new Random(3).Selective(1, 1000, 3, 2);
        x.U.AsSpan<float>()[3 * 600] = float.NaN;
        TensorFile.Save(Input, x);

        MpiRun.Run(2, "run", "selective", Input, "--out", Output).ShouldRefuse("at step 600", "rank 1");

        ShouldLeaveTheEarlierOutputAlone();
    }

    [Test]
    public void A_killed_rank_ends_the_job_and_leaves_no_output()
    {
        // Tiles of one step make a small file last until the kill.
        TensorFile.Save(_folder["model.safetensors"], new InitialWeights(seed: 1).LanguageModel(5, 64, layers: 8));
        TensorFile.Save(Input, new ModelInputs { InputIds = TensorData.Zeros(ElementType.Int32, 1_000_000) });
        string[] pgf = MpiRun.Pgf("run", _folder["model.safetensors"], Input, "--out", Output, "--tile", "1");
        string[] notingItsId = ["sh", "-c", "echo $$ >\"$0\"; exec \"$@\"", _folder["id"]];
        using var job = new MpiRun(
            ["-np", "1", .. pgf, ":", "--host", "localhost", "-np", "1", .. notingItsId, .. pgf]);
        while (Directory.GetFiles(_folder["out"]).Length == 1 && !job.HasEnded)
            Thread.Sleep(20);
        job.HasEnded.Should().BeFalse();

        int id = int.Parse(File.ReadAllText(_folder["id"]), CultureInfo.InvariantCulture);
        using (var rank = Process.GetProcessById(id))
            rank.Kill();

        job.Finish().Status.Should().NotBe(0);
        ShouldLeaveTheEarlierOutputAlone();
    }

    [Test]
    public void Without_the_library_only_the_flag_is_refused()
    {
        var reference = ReferenceCase.Named("linear");
        string[] call = ["run", "linear", reference.InputPath, "--out", Output];
        string? before = Environment.GetEnvironmentVariable(OpenMpi.LibraryVariable);
        Environment.SetEnvironmentVariable(OpenMpi.LibraryVariable, _folder["libmpi.so"]);
        try
        {
            PgfCommand.Run([.. call, "--mpi"]).ShouldRefuse("needs Open MPI", "libmpi.so");
            PgfCommand.Run(call).ShouldSucceed();
        }
        finally
        {
            Environment.SetEnvironmentVariable(OpenMpi.LibraryVariable, before);
        }
    }

    private void ShouldLeaveTheEarlierOutputAlone()
    {
        Directory.GetFiles(_folder["out"]).Should().Equal(Output);
        File.ReadAllText(Output).Should().Be(Earlier);
    }
}
