using System.Runtime.InteropServices;
using Pgf.Execution;
using Pgf.Samples;
using Pgf.Tests.Support;
using TorchSharp;
using Tensor = TorchSharp.torch.Tensor;

namespace Pgf.Tests.Packages;

/// <summary>How an <see cref="OperatorModule"/> reaches torch's tensors, and how it fails.</summary>
[Category("Torch")]
public sealed class TorchMemoryTests
{
    [SetUp]
    public void RequireLibtorch() => Libtorch.Require();

    [Test]
    public void A_view_is_the_tensors_own_memory_from_its_offset_on()
    {
        using var scope = torch.NewDisposeScope();
        var whole = torch.zeros(3, 2);
        var view = TorchMemory.View("x", whole[1], TestDevice.Cpu);

        whole.copy_(torch.arange(6).reshape(3, 2));

        view.ToArray<float>().Should().Equal(2, 3);
        DeviceArray.Locate(TestDevice.Cpu.Backend, view, out _).Should().NotBe(0, "kernels read it in place");
    }

    [Test]
    public void Memory_on_the_operators_gpu_is_used_in_place_and_that_of_another_is_refused()
    {
        Assume.That(TestDevice.Gpus, Is.Not.Empty);
        var gpu = TestDevice.Gpus[0].Device;
        using var memory = new GpuMemory();
        TensorData Wrap(nint address) =>
            TensorData.OnDevice(TorchMemory.OwnerOf("x", "cuda:0", gpu), address, ElementType.Float32, 1, 3, 1);
        TensorData ones = Wrap(memory.Upload([1, 1, 1])), gradient = Wrap(memory.Allocate(3));

        new LinearScan(gpu).EvaluateInto(
            Derivative.Grad, new TensorSet { ["a"] = ones, ["b"] = ones, ["grad.y"] = ones },
            new TensorSet { ["grad.b"] = gradient });

        gradient.ToArray<float>().Should().Equal(3, 2, 1);
        DeviceArray.Locate(gpu.Backend, ones, out _).Should().NotBe(0);
        gpu.Invoking(device => TorchMemory.OwnerOf("x", "cuda:1", device)).Should().Throw<InputException>()
            .WithMessage("x is on cuda:1, but the operator runs on cuda:0*");
        TestDevice.Cpu.Invoking(device => TorchMemory.OwnerOf("x", "cuda:0", device)).Should().Throw<InputException>();
    }

    [TestCase(torch.ScalarType.BFloat16)]
    [TestCase(torch.ScalarType.Float16)]
    public void Half_precision_gives_outputs_and_gradients_of_its_own_type_and_a_state_in_float32(torch.ScalarType type)
    {
        using var scope = torch.NewDisposeScope();
        using var scan = new OperatorModule(new LinearScan(TestDevice.Cpu));
        var b = torch.ones([1, 3, 1], type, requires_grad: true);

        var outputs = scan.Evaluate(("a", torch.ones([1, 3, 1], type)), ("b", b));
        outputs["y"].sum().backward();

        (outputs["y"].dtype, outputs["h"].dtype, b.grad!.dtype).Should().Be((type, torch.float32, type));
        b.grad.to_type(torch.float32).data<float>().ToArray().Should().Equal(3, 2, 1);
    }

    [Test]
    public void Bad_input_is_refused_by_name()
    {
        using var scope = torch.NewDisposeScope();
        using var scan = new OperatorModule(new LinearScan(TestDevice.Cpu));
        var ones = torch.ones(1, 3, 1);
        void Refused(string message, params (string, Tensor)[] inputs) =>
            scan.Invoking(module => module.Evaluate(inputs)).Should().Throw<InputException>().WithMessage(message);

        Refused("*'b' is missing*", ("a", ones));
        Refused("*'a' is given twice*", ("a", ones), ("a", ones));
        Refused("b holds Complex*", ("a", ones), ("b", ones.to_type(torch.complex64)));
        Refused("b is on meta*", ("a", ones), ("b", ones.to(torch.META)));
    }

    [Test]
    public void An_overflow_in_the_backward_pass_gives_gradients_of_nan()
    {
        using var scope = torch.NewDisposeScope();
        using var scan = new OperatorModule(new LinearScan(TestDevice.Cpu));
        var b = torch.ones([1, 3, 1], requires_grad: true);

        (scan.Evaluate(("a", torch.ones(1, 3, 1)), ("b", b))["y"] * 3e38f).sum().backward();

        b.grad!.isnan().all().item<bool>().Should().BeTrue();
        scan.BackwardError.Should().BeOfType<NonFiniteException>();
    }

    [Test]
    public void An_input_changed_in_place_fails_the_backward_pass_and_not_the_process()
    {
        using var scope = torch.NewDisposeScope();
        using var scan = new OperatorModule(new LinearScan(TestDevice.Cpu));
        Tensor a = torch.ones(1, 3, 1), b = torch.ones([1, 3, 1], requires_grad: true);
        var loss = scan.Evaluate(("a", a), ("b", b))["y"].sum();

        a.zero_();

        loss.Invoking(tensor => tensor.backward()).Should().Throw<ExternalException>()
            .WithMessage("*invalid gradient*");
        scan.BackwardError!.Message.Should().Contain("inplace");
    }

    [Test]
    public void Passes_leave_no_tensors_behind()
    {
        using var outer = torch.NewDisposeScope();
        using var scan = new OperatorModule(new LinearScan(TestDevice.Cpu));
        long Pass()
        {
            // Both outputs are used, since TorchSharp counts the placeholder for a missing cotangent as alive for ever.
            using (torch.NewDisposeScope())
            {
                var outputs = scan.Evaluate(("a", torch.rand(1, 9, 3)), ("b", torch.rand(1, 9, 3).requires_grad_()));
                (outputs["y"].sum() + outputs["h"].sum()).backward();
            }

            return DisposeScopeManager.Statistics.TensorStatistics.ThreadTotalLiveCount;
        }

        Pass().Should().Be(Pass());
    }
}
