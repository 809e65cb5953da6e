using System.Globalization;
using Pgf.Cli.Experiments;
using Pgf.Files;
using Pgf.Models;
using Pgf.Tests.Support;
using Pgf.Training;
using static Pgf.Tests.Online.Recurrences;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Online;

public class NewtonMambaTests
{
    private static readonly Loss Squares = Loss.MeanSquaredError;
    private static readonly NewtonMamba Usual = new() { Others = new() { LearningRate = 0.02 } };

    private readonly ModelInputs _x = new() { U = new Random(1).Noise(2, 24, Channels) };
    private readonly TensorData _targets = new Random(2).Uniform(0, 2, 2, 24, Channels);

    [Test]
    public void The_first_step_is_a_damped_Newton_step_for_the_per_channel_weights_and_AdamW_for_the_rest()
    {
        var options = new CallOptions { Precision = Precision.Float64 };
        using var layer = Layer(TestDevice.Cpu);
        using Trainer newton = new(layer, Squares, Usual, options), adam = new(layer, Squares, Usual.Others, options);
        var gradient = layer.WithLoss(Squares).Grad(_x, _targets, options).Gradient;
        var diagonal = layer.WithLoss(Squares).HessianDiagonal(_x, _targets, options);

        newton.Step(Piece(0, 24)).Loss.Should().BeApproximately(adam.Step(Piece(0, 24)).Loss, 1e-12);

        using Model actual = newton.ToModel(), byAdam = adam.ToModel();
        actual.Weights.ShouldMatch(byAdam.Weights.Where(pair => !diagonal.ContainsKey(pair.Key)), 1e-9);
        double added = Usual.Damping * diagonal.Values.SelectMany(tensor => tensor.ToArray<double>()).Average(Math.Abs);
        foreach (var (name, curvature) in diagonal)
        {
            var expected = layer.Weights[name].ToArray<double>()
                .Zip(gradient[name].ToArray<double>(), curvature.ToArray<double>())
                .Select(entry => entry.First - Math.Clamp(
                    Usual.NewtonRate * entry.Second / (Math.Abs(entry.Third) + added), -0.5, 0.5));
            Error(actual.Weights[name].ToArray<double>(), [.. expected]).Should().BeLessThan(1e-10, name);
        }
    }

    [Test]
    public void A_later_piece_has_its_gradient_through_all_earlier_ones()
    {
        // So small a rate leaves the weights as they are.
        var still = new NewtonMamba { NewtonRate = 1e-30, Others = new() { LearningRate = 1e-30 } };
        using var layer = Layer(TestDevice.Cpu);
        using var trainer = new Trainer(layer, Squares, still);
        ModelInputs Sum(int end) => layer.WithLoss(Squares).Grad(_x.Between(0, end), _targets.Steps(0, end)).Gradient;
        var (before, after) = (Sum(16), Sum(24));
        double expected = Math.Sqrt(after.Sum(pair =>
            pair.Value.ToArray<double>()
                .Zip(before[pair.Key].ToArray<double>(), (a, b) => Math.Pow((3 * a) - (2 * b), 2)).Sum()));

        trainer.Step(Piece(0, 8));
        trainer.Step(Piece(8, 16));

        trainer.Step(Piece(16, 24)).GradientNorm.Should().BeApproximately(expected, 1e-5 * expected);
    }

    [Test]
    public void A_run_goes_on_bit_for_bit_after_a_resume_or_a_failed_step([EveryDevice] TestDevice device)
    {
        using var folder = new TemporaryFolder();
        using var layer = Layer(device.Device);
        using Trainer straight = new(layer, Squares, Usual), resumed = new(layer, Squares, Usual);
        straight.Step(Piece(0, 8));
        straight.Save(folder.Path);
        straight.Step(Piece(8, 10));
        straight.Step(Piece(10, 24));

        resumed.Resume(folder.Path).Should().BeTrue();
        resumed.Step(Piece(8, 10));
        resumed.Invoking(trainer => trainer.Step(Piece(10, 12) with { Targets = Constant(double.NaN, 2, 2, Channels) }))
            .Should().Throw<NonFiniteException>();
        resumed.Step(Piece(10, 24));

        resumed.History.Should().Equal(straight.History);
        using Model expected = straight.ToModel(), actual = resumed.ToModel();
        actual.Weights.ShouldMatch(expected.Weights, 0);
    }

    [Test]
    public void A_new_stream_starts_from_the_present_weights_alone(
        [Values(Precision.Float32, Precision.BFloat16)] Precision precision)
    {
        using var layer = Layer(TestDevice.Cpu);
        using var trainer = new Trainer(layer, Squares, Usual, new CallOptions { Precision = precision });
        trainer.Step(Piece(0, 8));
        double expected = trainer.Validate(Piece(8, 24));

        trainer.Step(Piece(8, 24) with { StartsStream = true })
            .Loss.Should().BeApproximately(expected, 2e-3 * expected);
    }

    [Test]
    public void What_it_cannot_do_exactly_is_refused()
    {
        using Model layer = Layer(TestDevice.Cpu), block = Block(TestDevice.Cpu);
        Action Step(Model model, Loss loss, params Batch[] batches) =>
            () => new Trainer(model, loss, Usual).Step(batches);

        Step(block, Squares, Piece(0, 8)).Should().Throw<InputException>().WithMessage("*one recurrent layer*AdamW*");
        Step(layer, Loss.Custom(y => y.LogSoftmax()), Piece(0, 8) with { Targets = null })
            .Should().Throw<InputException>().WithMessage("*mixes the channels*");
        Step(layer, Squares, Piece(0, 8), Piece(8, 16))
            .Should().Throw<InputException>().WithMessage("*one batch, not 2*");
    }

    [Test]
    public void The_command_learns_a_layer_and_resumes_to_the_same_files()
    {
        using var folder = new TemporaryFolder();
        using var teacher = Model.FromWeights(new InitialWeights(seed: 7).PgfLayer(3, 2), TestDevice.Cpu);
        var u = new Random(1).Uniform(-2, 2, 4, 250, 3);
        TensorFile.Save(folder["x.npz"], new TensorSet { ["u"] = u, ["y"] = teacher.Run(u) });
        PgfCommand Train(string name, string steps, params string[] more) => PgfCommand.Run(
        [
            "train", folder["x.npz"], "--out", folder[name], "--optimizer", "newton-mamba", "--states", "2",
            "--window", "32", "--batch", "2", "--holdout", "0.1", "--schedule", "constant", "--learning-rate", "0.03",
            "--steps", steps, .. more,
        ]);

        Train("straight", "120").ShouldSucceed();
        Train("resumed", "13").ShouldSucceed();
        Train("resumed", "120").ShouldSucceed().Out.Should().Contain("Resuming");

        File.ReadAllBytes(folder[$"resumed/{WeightFiles.Single}"])
            .Should().Equal(File.ReadAllBytes(folder[$"straight/{WeightFiles.Single}"]));
        using var state = TensorFile.Open(folder[$"straight/{TrainingState.FileName}"]);
        double[] history = state["history"].ToArray<double>();
        history[^1].Should().BeLessThan(history[0] / 5, "the last held-out loss is far below the first loss");
        Train("other", "1", "--micro-batch", "1").ShouldRefuse("--micro-batch does not apply");
        Train("other", "1", "--block", "mamba").ShouldRefuse("one recurrent layer");
    }

    [Test]
    public void In_the_comparison_both_methods_learn_until_the_dynamics_change()
    {
        using var folder = new TemporaryFolder();
        var setup = new ExperimentSetup(TestDevice.Cpu, Scale.Tiny, new());

        setup.Conduct(ExperimentCatalog.Find("newton"), folder.Path, TextWriter.Null);

        var runs = File.ReadLines(folder["newton.csv"]).Skip(1).Select(line => line.Split(','))
            .GroupBy(row => (row[0], row[1]), row => double.Parse(row[3], CultureInfo.InvariantCulture)).ToList();
        runs.Should().HaveCount(4);
        foreach (double[] errors in runs.Select(run => run.ToArray()))
        {
            errors[12..16].Average()
                .Should().BeLessThan(errors[..4].Average()).And.BeLessThan(errors[16..20].Average());
        }
    }

    private Batch Piece(int start, int end) => new(_x.Between(start, end), _targets.Steps(start, end - start));
}
