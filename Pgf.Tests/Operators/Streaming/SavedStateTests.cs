using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Streaming;

public sealed class SavedStateTests
{
    private static readonly TensorData U = new Random(1).Noise(1, 100, 6);
    private static readonly TensorData Du = new Random(2).Noise(1, 100, 6);

    private static string Mamba => ReferenceCase.Named("mamba").Operator;

    /// <summary>Written by the first release, after 64 steps. Every later one must go on from it.</summary>
    private static string Version1 => Repository.PathOf("Pgf.Tests", "Released", "flow-version-1.safetensors");

    [Test]
    public void A_state_saved_on_one_device_resumes_on_another(
        [EveryDevice] TestDevice device, [Values] bool savedThere)
    {
        using var folder = new TemporaryFolder();
        SaveAfter64Steps(savedThere ? device.Device : TestDevice.Cpu, folder["state"]);

        ShouldResume(savedThere ? TestDevice.Cpu : device.Device, folder["state"], 2e-6);
    }

    [Test]
    public void Resuming_at_the_end_of_a_chunk_changes_no_bit()
    {
        using var folder = new TemporaryFolder();
        SaveAfter64Steps(TestDevice.Cpu, folder["state"]);

        ShouldResume(TestDevice.Cpu, folder["state"], 0);
    }

    [Test]
    public void A_state_of_format_version_1_resumes() => ShouldResume(TestDevice.Cpu, Version1, 2e-6);

    [Test]
    public void A_state_of_other_weights_or_of_another_kind_is_refused()
    {
        using var model = Model.Load(Mamba, TestDevice.Cpu);
        var weights = TensorSet.Of(model.Weights);
        weights["backbone.norm_f.weight"] = Constant(2, 6);
        using var other = model.WithWeights(weights);

        other.StartJvp().Invoking(flow => flow.Resume(Version1))
            .Should().Throw<InputException>().WithMessage("*other weights*");
        model.StartRun().Invoking(flow => flow.Resume(Version1))
            .Should().Throw<InputException>().WithMessage("*another kind of flow*");
        model.StartRun().Invoking(flow => flow.Resume(ReferenceCase.Named("mamba").InputPath))
            .Should().Throw<InputException>().WithMessage("*not the saved state*");
    }

    [Test]
    public void A_state_from_a_later_format_is_refused()
    {
        using var folder = new TemporaryFolder();
        byte[] bytes = File.ReadAllBytes(Version1);
        bytes[bytes.AsSpan().IndexOf("flow.version\":\"1"u8) + 15] = (byte)'9';
        File.WriteAllBytes(folder["state"], bytes);
        using var model = Model.Load(Mamba, TestDevice.Cpu);

        model.StartJvp().Invoking(flow => flow.Resume(folder["state"]))
            .Should().Throw<InputException>().WithMessage("*version '9'*");
    }

    private static void SaveAfter64Steps(Device device, string path)
    {
        using var model = Model.Load(Mamba, device);
        using var flow = model.StartJvp();
        flow.Push(U.Steps(0, 64).AsSpan<float>(), Du.Steps(0, 64).AsSpan<float>(), [], []);
        flow.Save(path);
    }

    private static void ShouldResume(Device device, string path, double tolerance)
    {
        using var model = Model.Load(Mamba, device);
        using var flow = model.StartJvp();
        var tangent = Constant(0, 1, 36, 7);

        flow.Resume(path);
        flow.Push(U.Steps(64, 36).AsSpan<float>(), Du.Steps(64, 36).AsSpan<float>(), [], tangent.AsSpan<float>());

        flow.Steps.Should().Be(100);
        Error(tangent, model.Jvp(U, Du).Tangent.Steps(64, 36)).Should().BeLessThanOrEqualTo(tolerance);
    }
}
