using System.Diagnostics;
using System.Globalization;
using Pgf.Cli.Commands;
using Pgf.Files;
using Pgf.Models;
using Pgf.Tests.Support;
using Pgf.Training;

namespace Pgf.Tests.Cli.Training;

public sealed class TrainCommandTests
{
    private static readonly string Lambda = Repository.PathOf("samples", "lambda.fa.gz");
    private static readonly string[] Tiny = "--width 8 --layers 1 --states 2 --window 48 --batch 2".Split(' ');
    private static readonly string[] Outputs = [WeightFiles.Single, TrainingState.FileName, "loss.csv"];

    private TemporaryFolder _folder;

    [SetUp]
    public void CreateFolder() => _folder = new();

    [TearDown]
    public void DeleteFolder() => _folder.Dispose();

    [Test]
    public void A_repeat_is_learnt_and_saved_as_a_checkpoint_that_trains_on()
    {
        string repeats = string.Concat(Enumerable.Repeat("AACAGT", 200));
        File.WriteAllText(_folder["x.fa"], $">empty\n>short\nAAC\n>long\n{repeats}\n");
        string[] options = "--steps 80 --learning-rate 0.05 --validate-every 50".Split(' ');
        string[] data = ["train", _folder["x.fa"], "--holdout", "0.2"];

        PgfCommand.Run([.. data, .. Tiny, "--out", _folder["a"], .. options])
            .ShouldSucceed().Out.Should().Contain("Held-out loss: 0.0");
        PgfCommand.Run([.. data, "--model", _folder["a"], "--out", _folder["b"], "--steps", "1"]).ShouldSucceed();

        Column("a", "loss").Should().HaveCount(80).And.Subject.First().Should().BeApproximately(Math.Log2(5), 0.1);
        Column("a", "held_out_loss").Should().HaveCount(2);
        Column("b", "loss").Single().Should().BeLessThan(0.1);
        File.ReadAllBytes(_folder["a/loss.png"]).Should().StartWith([0x89, .. "PNG"u8]);
        using var saved = Model.Load(_folder["b"], TestDevice.Cpu);
        (saved.Signature, saved.Vocabulary!.Letters['T']).Should().Be(("mamba language model 1E-05", 3));
    }

    [TestCase("pgf", "--steps 60 --learning-rate 0.05")]
    [TestCase("mamba", "--steps 60 --learning-rate 0.05")]
    [TestCase("pgf", "--steps 8 --optimizer newton-cg")]
    public void Regression_lowers_the_held_out_error(string block, string optimizer)
    {
        var fresh = new InitialWeights(seed: 7);
        var weights = block == "pgf" ? fresh.PgfLayer(3, 2) : fresh.MambaBlock(3, 2);
        using var teacher = Model.FromWeights(weights, TestDevice.Cpu);
        var u = new Random(1).Uniform(-2, 2, 10, 40, 3);
        TensorFile.Save(_folder["x.npz"], new TensorSet { ["u"] = u, ["y"] = teacher.Run(u) });

        string[] options = $"--block {block} --states 2 --window 0 --holdout 0.2 {optimizer}".Split(' ');
        PgfCommand.Run(["train", _folder["x.npz"], "--out", _folder["a"], .. options]).ShouldSucceed();

        Column("a", "held_out_loss").Single().Should().BeLessThan(Column("a", "loss")[0] / 3);
        using var trained = Model.Load(_folder["a"], TestDevice.Cpu);
        trained.WithLoss(Loss.MeanSquaredError).Value(new() { U = u }, teacher.Run(u))
            .Should().BeLessThan(Column("a", "loss")[0] / 3);
    }

    [Test]
    public async Task A_run_that_is_killed_and_then_stopped_ends_with_the_same_files()
    {
        string[] options = [.. Tiny, .. "--steps 150 --reverse-complement --mask 0.1 --tile 32".Split(' ')];
        string[] Train(string name, params string[] more) =>
            ["train", Lambda, "--out", _folder[name], .. options, .. more];
        string state = Path.Combine(_folder["broken"], TrainingState.FileName);
        PgfCommand.Run(Train("straight", "--threads", "2")).ShouldSucceed();

        string[] saving = Train("broken", "--save-every", "0", "--threads", "1");
        using (var process = Process.Start("dotnet", [PgfCommand.Assembly, .. saving]))
        {
            await Until(() => StepsIn(state) >= 2 || process.HasExited);
            process.Kill();
            await process.WaitForExitAsync();
        }

        long killedAt = StepsIn(state);
        killedAt.Should().BeInRange(2, 149);
        Model.Load(_folder["broken"], TestDevice.Cpu).Dispose();
        using var stop = new CancellationTokenSource();
        using var error = new StringWriter();
        var running = App.RunAsync(saving, new Terminal(TextWriter.Null, error), stop.Token);
        await Until(() => StepsIn(state) > killedAt || running.IsCompleted);
        await stop.CancelAsync();
        (await running).Should().Be(1);
        error.ToString().Should().Contain($"saved after step {StepsIn(state)}.");

        PgfCommand.Run(Train("broken")).ShouldSucceed().Out.Should().Contain("Resuming");
        foreach (string name in Outputs)
            File.ReadAllBytes(_folder[$"broken/{name}"]).Should().Equal(File.ReadAllBytes(_folder[$"straight/{name}"]));
    }

    [Test]
    public void A_folder_of_another_run_or_another_model_is_left_alone()
    {
        File.WriteAllText(_folder["other.fa"], ">x\nACGTACGT\n");
        PgfCommand Train(string data, params string[] more) =>
            PgfCommand.Run(["train", data, "--out", _folder["a"], "--steps", "2", .. Tiny, .. more]);
        Train(Lambda).ShouldSucceed();
        byte[] weights = File.ReadAllBytes(_folder["a/model.safetensors"]);

        Train(Lambda, "--seed", "2").ShouldRefuse("another run", "seed is '1', not '2'");
        Train(_folder["other.fa"]).ShouldRefuse("another run", "its data");
        File.Delete(Path.Combine(_folder["a"], TrainingState.FileName));
        Train(Lambda).ShouldRefuse("model.safetensors", "another --out");

        File.ReadAllBytes(_folder["a/model.safetensors"]).Should().Equal(weights);
    }

    [TestCase("--steps 0", "--steps is 0")]
    [TestCase("--batch -1", "--batch is -1")]
    [TestCase("--holdout 1", "--holdout is 1")]
    [TestCase("--learning-rate NaN", "learning rate is NaN")]
    [TestCase("--schedule 7", "schedule is 7")]
    [TestCase("--validate-every 5", "without a --holdout")]
    [TestCase("--damping 1", "--damping does not apply to --optimizer adamw")]
    [TestCase("--block mamba", "--block does not apply to FASTA")]
    [TestCase("--model x --width 3", "--width does not apply to a --model")]
    [TestCase("--learning-rate 1e30 --window 9", "overflowed")]
    public void A_bad_option_is_refused_by_name(string options, string cause) =>
        PgfCommand.Run(["train", Lambda, "--out", _folder["a"], .. options.Split(' ')]).ShouldRefuse(cause);

    [Test]
    public void Unfit_tensors_are_refused_by_name()
    {
        PgfCommand Train(TensorSet tensors)
        {
            TensorFile.Save(_folder["x.safetensors"], tensors);
            return PgfCommand.Run("train", _folder["x.safetensors"], "--out", _folder["a"]);
        }

        var u = Support.Tensors.Constant(1, 2, 9, 3);
        Train(new() { ["u"] = u }).ShouldRefuse("no tensor 'y'");
        Train(new() { ["u"] = u, ["y"] = u.Reshape(2, 3, 9) }).ShouldRefuse("y has shape [2, 3, 9]", "[2, 9, 3]");
        Train(new() { ["u"] = u, ["y"] = u, ["rest"] = u }).ShouldRefuse("'rest'", "'reset'");
    }

    private static async Task Until(Func<bool> condition)
    {
        while (!condition())
            await Task.Delay(5);
    }

    private static long StepsIn(string state)
    {
        using var file = File.Exists(state) ? TensorFile.Open(state) : null;
        return file?["history"].Shape[0] ?? 0;
    }

    /// <summary>The cells of a run's loss curve that are not empty.</summary>
    private List<double> Column(string run, string name)
    {
        var rows = File.ReadAllLines(_folder[$"{run}/loss.csv"]).Select(line => line.Split(',')).ToList();
        return [.. rows.Skip(1).Select(row => row[Array.IndexOf(rows[0], name)]).Where(cell => cell.Length > 0)
            .Select(cell => double.Parse(cell, CultureInfo.InvariantCulture))];
    }
}
