using Pgf.Models;
using Pgf.Tests.Support;
using Pgf.Training;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Training;

public sealed class TrainerTests
{
    private const int Width = 4, Length = 24;

    private static readonly CallOptions Exact = new() { Precision = Precision.Float64 };
    private static readonly Optimizer[] Optimizers =
    [
        new AdamW { LearningRate = 0.02, ClipNorm = 1, WarmupSteps = 2, Schedule = Schedule.Cosine, TotalSteps = 6 },
        new NewtonCg { Iterations = 3 },
    ];

    [Test]
    public void AdamW_follows_its_formula()
    {
        const double Rate = 0.01, Decay = 0.5, Clip = 0.05;
        using var model = Block(seed: 1);
        var batch = Lesson(seed: 1);
        var adam = new AdamW { LearningRate = Rate, WeightDecay = Decay, ClipNorm = Clip };
        var trainer = new Trainer(model, Loss.MeanSquaredError, adam, Exact);
        var weights = model.Weights.ToDictionary(
            pair => pair.Key, pair => TensorData.From(pair.Value.ToArray<double>(), pair.Value.Shape));
        var moments = weights.ToDictionary(pair => pair.Key, pair => new (double, double)[pair.Value.Count]);

        for (int step = 1; step <= 3; step++)
        {
            using var present = model.WithWeights(weights);
            var (loss, gradient) = present.WithLoss(Loss.MeanSquaredError).Grad(batch.Inputs, batch.Targets, Exact);
            double norm = Math.Sqrt(Dot(gradient, gradient));
            norm.Should().BeGreaterThan(Clip);
            foreach (var (name, tensor) in weights)
            {
                double decay = name.EndsWith(".weight", StringComparison.Ordinal) ? Decay : 0;
                foreach (var (index, g) in gradient[name].ToArray<double>().Select(g => g * Clip / norm).Index())
                {
                    var (m, v) = moments[name][index];
                    (m, v) = moments[name][index] = ((0.9 * m) + (0.1 * g), (0.999 * v) + (0.001 * g * g));
                    double move = m / (1 - Math.Pow(0.9, step)) / (Math.Sqrt(v / (1 - Math.Pow(0.999, step))) + 1e-8);
                    tensor.AsSpan<double>()[index] -= Rate * (move + (decay * tensor.AsSpan<double>()[index]));
                }
            }

            trainer.Step(batch).Loss.Should().BeApproximately(loss, 1e-10);
        }

        WeightsOf(trainer).ShouldMatch(weights, 1e-10);
    }

    [TestCase(Schedule.Constant, new[] { 0.5, 1, 1, 1, 1 })]
    [TestCase(Schedule.Linear, new[] { 0.5, 1, 1, 2 / 3.0, 1 / 3.0 })]
    [TestCase(Schedule.Cosine, new[] { 0.5, 1, 1, 0.75, 0.25 })]
    public void The_rate_warms_up_and_falls(Schedule schedule, double[] rates)
    {
        var adam = new AdamW { LearningRate = 1, WarmupSteps = 2, TotalSteps = 5, Schedule = schedule };

        Error([.. Enumerable.Range(0, 5).Select(adam.RateAt)], rates).Should().BeLessThan(1e-15);
    }

    [Test]
    public void AdamW_learns_a_teacher([EveryDevice] TestDevice device)
    {
        using var model = Block(seed: 1, device.Device);
        var trainer = new Trainer(model, Loss.MeanSquaredError, new AdamW { LearningRate = 0.05 });
        var batch = Lesson(seed: 1);

        for (int step = 0; step < 20; step++)
            trainer.Step(batch);

        trainer.Validate(batch).Should().BeLessThan(trainer.History[0].Loss / 2);
    }

    [Test]
    public void Newton_CG_never_raises_the_loss_and_converges([Values] bool fullHessian)
    {
        using var model = Block(seed: 1);
        var newton = new NewtonCg { FullHessian = fullHessian, Damping = 1e-3 };
        var (trainer, batch) = (new Trainer(model, Loss.MeanSquaredError, newton), Lesson(seed: 1));

        double[] losses = [.. Enumerable.Range(0, 25).Select(_ => trainer.Step(batch).Loss)];

        losses.Should().BeInDescendingOrder();
        losses[^1].Should().BeLessThan(losses[0] / 30);
    }

    [Test]
    public void A_Newton_step_solves_the_damped_system()
    {
        const double Damping = 0.5;
        using var model = Block(seed: 1);
        var (batch, layout) = (Lesson(seed: 1), new WeightLayout(model.Weights));
        var newton = new NewtonCg { Damping = Damping, Tolerance = 1e-10 };
        var trainer = new Trainer(model, Loss.MeanSquaredError, newton, Exact);
        trainer.Step(batch).StepSize.Should().Be(1);
        double[] back = Vectors.Add(layout.Flatten(model.Weights), -1, layout.Flatten(WeightsOf(trainer)));
        var v = new ModelInputs();
        foreach (var (name, tensor) in layout.Views(back))
            v[name] = tensor;

        var objective = model.WithLoss(Loss.MeanSquaredError);
        double[] product = layout.Flatten(objective.GaussNewton(batch.Inputs, batch.Targets, v, Exact).Product);
        double[] gradient = layout.Flatten(objective.Grad(batch.Inputs, batch.Targets, Exact).Gradient);

        Error(Vectors.Add(product, Damping, back), gradient).Should().BeLessThan(1e-8);
    }

    [Test]
    public void Batches_count_by_their_steps([ValueSource(nameof(Optimizers))] Optimizer optimizer)
    {
        using var model = Block(seed: 1);
        var (inputs, targets) = Lesson(seed: 1);
        inputs.Reset = Fill(index => index % Length == 5 ? 1 : 0, 2, Length);
        Batch Piece(int start, int count) =>
            new(new() { U = inputs.U!.Steps(start, count) }, targets!.Steps(start, count));
        Trainer whole = new(model, Loss.MeanSquaredError, optimizer, Exact);
        Trainer split = new(model, Loss.MeanSquaredError, optimizer, Exact);

        var expected = whole.Step(new Batch(inputs, targets));
        var actual = split.Step(Piece(0, 5), Piece(5, Length - 5));

        actual.Loss.Should().BeApproximately(expected.Loss, 1e-12);
        actual.GradientNorm.Should().BeApproximately(expected.GradientNorm, 1e-12);
        WeightsOf(split).ShouldMatch(WeightsOf(whole), 1e-9);
    }

    [Test]
    public void A_resumed_run_has_the_same_bits([ValueSource(nameof(Optimizers))] Optimizer optimizer)
    {
        using var folder = new TemporaryFolder();
        using var model = Block(seed: 1);
        Trainer TrainTo(int steps, bool resumes)
        {
            var trainer = new Trainer(model, Loss.MeanSquaredError, optimizer);
            (resumes && trainer.Resume(folder.Path)).Should().Be(resumes);
            while (trainer.History.Count < steps)
                trainer.Step(Lesson(trainer.History.Count));
            return trainer;
        }

        TrainTo(3, resumes: false).Save(folder.Path);
        var (resumed, straight) = (TrainTo(6, resumes: true), TrainTo(6, resumes: false));
        resumed.Save(folder.Path);

        resumed.History.Should().Equal(straight.History);
        using var loaded = Model.Load(folder.Path, TestDevice.Cpu);
        loaded.Weights.ShouldMatch(WeightsOf(straight), 0);
    }

    [Test]
    public void Another_run_and_another_version_are_refused()
    {
        using var folder = new TemporaryFolder();
        using Model model = Block(seed: 1), other = Block(seed: 2);
        void Refuses(Model first, AdamW adam, string message) =>
            new Trainer(first, Loss.MeanSquaredError, adam).Invoking(trainer => trainer.Resume(folder.Path))
                .Should().Throw<InputException>().WithMessage(message);
        new Trainer(model, Loss.MeanSquaredError, new AdamW()).Save(folder.Path);

        Refuses(other, new(), "*its first model is*");
        Refuses(model, new() { LearningRate = 0.5 }, "*its learning rate is '0.001', not '0.5'*");
        var later = new Dictionary<string, string> { ["pgf.training.version"] = "9" };
        using (var file = Pgf.Files.TensorFileWriter.Create(folder[TrainingState.FileName], [], later))
            file.Commit();
        Refuses(model, new(), "*format version '9'*");
    }

    [Test]
    public void A_step_that_overflows_changes_nothing([ValueSource(nameof(Optimizers))] Optimizer optimizer)
    {
        using var model = Block(seed: 1);
        var trainer = new Trainer(model, Loss.MeanSquaredError, optimizer);
        var broken = Lesson(seed: 1) with { Targets = Constant(double.NaN, 2, Length, Width) };

        trainer.Invoking(it => it.Step(Lesson(seed: 1), broken)).Should().Throw<NonFiniteException>();

        trainer.History.Should().BeEmpty();
        WeightsOf(trainer).ShouldMatch(model.Weights, 0);
    }

    private static Model Block(int seed, Device? device = null) =>
        Model.FromWeights(new InitialWeights(seed).MambaBlock(Width, states: 2), device ?? TestDevice.Cpu);

    /// <summary>Noise, and what another block makes of it.</summary>
    private static Batch Lesson(int seed)
    {
        using var teacher = Block(seed: 99);
        var u = new Random(seed).Uniform(-4, 4, 2, Length, Width);
        return new(new() { U = u }, teacher.Run(u));
    }

    private static IReadOnlyDictionary<string, TensorData> WeightsOf(Trainer trainer)
    {
        using var model = trainer.ToModel();
        return model.Weights;
    }
}
