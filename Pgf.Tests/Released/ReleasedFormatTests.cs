using Pgf.Tests.Support;

namespace Pgf.Tests.Released;

/// <summary>Files that the first release wrote, which every later one must open. Never write them anew.</summary>
public sealed class ReleasedFormatTests
{
    private static readonly TensorData U = new Random(1).Noise(1, 40, 5);
    private static readonly TensorData Targets = new Random(2).Noise(1, 40, 5);

    private static string Layer => ReferenceCase.Named("pgf-layer").Operator;

    [Test]
    public void A_training_run_of_version_1_resumes_and_its_checkpoint_loads()
    {
        using var model = Model.Load(Layer, TestDevice.Cpu);
        var batch = new Batch(new ModelInputs { U = U }, Targets);
        using Trainer unbroken = new(model, Loss.MeanSquaredError, new AdamW { LearningRate = 0.01 });
        using Trainer resumed = new(model, Loss.MeanSquaredError, new AdamW { LearningRate = 0.01 });
        unbroken.Step(batch);
        unbroken.Step(batch);

        resumed.Resume(PathOf("training-1")).Should().BeTrue();

        using Model saved = Model.Load(PathOf("training-1"), TestDevice.Cpu), expected = unbroken.ToModel();
        saved.Weights.ShouldMatch(expected.Weights, 1e-5);
        resumed.History.Should().HaveCount(2);
        resumed.Step(batch);
        unbroken.Step(batch);
        resumed.Step(batch).Loss.Should().BeApproximately(unbroken.Step(batch).Loss, 1e-5);
    }

    [Test]
    public void An_online_gradient_of_version_1_resumes()
    {
        using var model = Model.Load(Layer, TestDevice.Cpu);
        var objective = model.WithLoss(Loss.MeanSquaredError);
        using var flow = objective.StartGrad();

        flow.Resume(PathOf("online-1.safetensors"));
        flow.Push(new ModelInputs { U = U.Steps(25, 15) }, Targets.Steps(25, 15));

        flow.Current().Gradient.ShouldMatch(objective.Grad(new ModelInputs { U = U }, Targets).Gradient, 1e-5);
    }

    private static string PathOf(string name) => Repository.PathOf("Pgf.Tests", "Released", name);
}
