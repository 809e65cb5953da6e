using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Training;

public sealed class FineTuningTests
{
    private static readonly TensorData Ids = TensorData.From([1, 2, 3, 4, 5, 6, 6, 5, 4, 3], 2, 5);
    private static readonly TensorData Classes = TensorData.From([2, 3, -100, 5, 6, 5, 4, 3, 0, 1], 2, 5);

    private static ModelInputs X => new() { InputIds = Ids };

    [Test]
    public void Frozen_weights_get_no_gradient_and_the_others_the_same([EveryDevice] TestDevice device)
    {
        using var model = Open(device.Device);
        var objective = model.WithLoss(Loss.CrossEntropy);

        var gradient = objective.Grad(X, Classes, new() { Frozen = ["backbone.layers.0", "*.A_log"] }).Gradient;

        gradient.Keys.Should().BeEquivalentTo(
            model.Weights.Keys.Where(name => !name.Contains("layers.0") && !name.Contains("A_log")));
        objective.Grad(X, Classes).Gradient.ShouldMatch(gradient, 1e-6);
    }

    [Test]
    public void A_head_alone_takes_one_sweep_and_a_trainer_moves_nothing_else()
    {
        using var model = Open(TestDevice.Cpu);
        using var folder = new TemporaryFolder();
        var reports = new List<StepProgress>();
        var options = new CallOptions { Frozen = ["backbone"], TileSteps = 1, Progress = new Watcher(reports.Add) };
        using Trainer trainer = new(model, Loss.CrossEntropy, new AdamW { WeightDecay = 0.1 }, options),
            resumed = new(model, Loss.CrossEntropy, new AdamW { WeightDecay = 0.1 }, options);

        trainer.Step(new Batch(X, Classes));
        trainer.Save(folder.Path);

        reports[^1].Should().Be(new StepProgress(5, 5));
        resumed.Resume(folder.Path).Should().BeTrue();
        using Model saved = Model.Load(folder.Path, TestDevice.Cpu), again = resumed.ToModel();
        saved.Weights.Where(pair => Error(pair.Value, model.Weights[pair.Key]) > 0).Select(pair => pair.Key)
            .Should().Equal("lm_head.weight");
        again.Weights.ShouldMatch(saved.Weights, 0);
        model.WithLoss(Loss.CrossEntropy).Grad(X, Classes).Gradient
            .ShouldMatch(model.WithLoss(Loss.CrossEntropy).Grad(X, Classes, options).Gradient, 1e-6);
    }

    [Test]
    public void A_pattern_that_freezes_nothing_is_refused()
    {
        using var model = Open(TestDevice.Cpu);

        FluentActions.Invoking(() => new Trainer(model, Loss.CrossEntropy, new AdamW(), new() { Frozen = ["lm_haed"] }))
            .Should().Throw<InputException>().WithMessage("*'lm_haed'*'lm_head.weight'*");
    }

    [Test]
    public void Padded_steps_change_neither_a_loss_nor_its_gradient([EveryDevice] TestDevice device)
    {
        using var model = Open(device.Device);
        var objective = model.WithLoss(Loss.CrossEntropy);
        var padded = new ModelInputs
        {
            InputIds = TensorData.From([0, 0, 1, 2, 3, 4, 5, 6, 6, 5, 4, 3, 0, 0], 2, 7),
            AttentionMask = TensorData.From<long>([0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0], 2, 7),
        };

        var (value, gradient) = objective.Grad(
            padded, TensorData.From([1, 1, 2, 3, -1, 5, 6, 5, 4, 3, 0, 1, 1, 1], 2, 7));

        value.Should().BeApproximately(objective.Value(X, Classes), 1e-6);
        gradient.ShouldMatch(objective.Grad(X, Classes).Gradient, 2e-6);
    }

    [Test]
    public void A_custom_loss_takes_classes_as_one_hot_rows_and_never_as_numbers([EveryDevice] TestDevice device)
    {
        using var model = Open(device.Device);
        var (value, gradient) = model.WithLoss(Loss.CrossEntropy).Grad(X, Classes);

        var own = model.WithLoss(Loss.OfClasses((y, hot) => -(hot * y.LogSoftmax()).Sum(y.Width))).Grad(X, Classes);

        own.Value.Should().BeApproximately(value, 1e-6);
        own.Gradient.ShouldMatch(gradient, 2e-6);
        model.WithLoss(Loss.Custom((y, target) => (y - target).Square())).Invoking(loss => loss.Value(X, Classes))
            .Should().Throw<InputException>().WithMessage("*Loss.OfClasses*");
    }

    [Test]
    public void Lanczos_finds_the_greatest_eigenvalues_of_the_dense_Hessian([Values] bool inFloat64)
    {
        using var model = Open(TestDevice.Cpu);
        var objective = model.WithLoss(Loss.CrossEntropy);
        var exact = new CallOptions { Precision = Precision.Float64, Frozen = ["*_proj*", "*conv1d*"] };
        var layout = new Pgf.Training.WeightLayout(objective.Grad(X, Classes, exact).Gradient);
        double[][] hessian = [.. Enumerable.Range(0, layout.Count).Select(column =>
        {
            var (unit, v) = (new double[layout.Count], new ModelInputs());
            unit[column] = 1;
            foreach (var (name, tensor) in layout.Views(unit))
                v[name] = tensor;
            return layout.Flatten(objective.Hvp(X, Classes, v, exact).Product);
        })];

        double[] found = objective.HessianEigenvalues(
            X, Classes, 3, options: inFloat64 ? exact : exact with { Precision = Precision.Float32 });

        found.Should().Equal(JacobiEigenvalues(hessian).Take(3), (a, b) => Math.Abs(a - b) <= 1e-5 * Math.Abs(b));
    }

    private static Model Open(Device device) => Model.Load(ReferenceCase.Named("mamba2").Operator, device);

    /// <summary>Rotates each pair of axes in turn until nothing is left off the diagonal.</summary>
    private static IEnumerable<double> JacobiEigenvalues(double[][] a)
    {
        foreach (var (p, q) in
            from sweep in Enumerable.Range(0, 12)
            from p in Enumerable.Range(0, a.Length)
            from q in Enumerable.Range(0, p)
            select (p, q))
        {
            var (sin, cos) = Math.SinCos(a[p][q] == 0 ? 0 : Math.Atan(2 * a[p][q] / (a[q][q] - a[p][p])) / 2);
            foreach (double[] row in a)
                (row[p], row[q]) = ((cos * row[p]) - (sin * row[q]), (sin * row[p]) + (cos * row[q]));
            for (int k = 0; k < a.Length; k++)
                (a[p][k], a[q][k]) = ((cos * a[p][k]) - (sin * a[q][k]), (sin * a[p][k]) + (cos * a[q][k]));
        }

        return a.Select((row, index) => row[index]).OrderDescending();
    }
}
