using Pgf.Samples;
using Pgf.Tests.Support;
using TorchSharp;
using Tensor = TorchSharp.torch.Tensor;

namespace Pgf.Tests.Packages;

/// <summary>The derivatives that torch gets from an <see cref="OperatorModule"/>.</summary>
[Category("Torch")]
public sealed class TorchGradientTests
{
    [SetUp]
    public void RequireLibtorch() => Libtorch.Require();

    [Test]
    public void A_network_has_the_gradients_of_the_same_loop_in_torch([EveryDevice] TestDevice device)
    {
        using var scope = torch.NewDisposeScope();
        torch.manual_seed(1);
        using var network = new TorchNetwork(device.Device, features: 3, channels: 17, states: 5);
        var x = torch.randn([2, 67, 3], requires_grad: true);
        Tensor[] leaves = [x, .. network.parameters()];
        IList<Tensor> Gradients() => torch.autograd.grad([network.call(x).square().mean()], leaves);

        var actual = Gradients();
        network.UsesLoop = true;

        double[] errors = [.. actual.Zip(Gradients(), Error)];
        TestContext.Out.WriteLine($"The worst relative error is {errors.Max():E1}.");
        errors.Should().HaveCount(6).And.OnlyContain(error => error < 1e-5);
    }

    [Test]
    public void A_gradient_penalty_has_the_gradients_of_the_same_loop_in_torch()
    {
        using var scope = torch.NewDisposeScope();
        torch.manual_seed(1);
        using var network = new TorchNetwork(TestDevice.Cpu, 3, 6, 4).to(torch.float64);
        var x = torch.randn([2, 19, 3], torch.float64, requires_grad: true);
        IList<Tensor> Gradients()
        {
            var slope = torch.autograd.grad([network.call(x).square().sum()], [x], null, true, create_graph: true)[0];
            return torch.autograd.grad([slope.square().sum()], [x, .. network.parameters()]);
        }

        var actual = Gradients();
        network.UsesLoop = true;

        actual.Zip(Gradients(), Error).Should().HaveCount(6).And.OnlyContain(error => error < 1e-10);
    }

    [TestCaseSource(typeof(ReferenceCase), nameof(ReferenceCase.Distinct))]
    public void Every_operator_gives_torch_its_reference_gradients(ReferenceCase reference) =>
        reference.With(TestDevice.Cpu, @operator =>
        {
            using var scope = torch.NewDisposeScope();
            using var module = new OperatorModule(@operator, new() { Precision = Precision.Float64 });
            var given = reference.Inputs();
            (string Name, Tensor Tensor)[] inputs =
                [.. given.Where(one => !one.Key.Contains('.')).Select(one => (one.Key, ToTorch(one.Value)))];

            var outputs = module.Evaluate(inputs);
            outputs.Where(output => given.ContainsKey("grad." + output.Key))
                .Select(output => (output.Value * ToTorch(given["grad." + output.Key])).sum())
                .Aggregate((left, right) => left + right).backward();

            var gradients = inputs.Concat(module.named_parameters().Select(one => (one.name, (Tensor)one.parameter)))
                .Where(one => one.Item2.requires_grad).Select(one => ("grad." + one.Item1, one.Item2.grad!));
            var results = outputs.Select(output => (output.Key, output.Value)).Concat(gradients)
                .ToDictionary(one => one.Item1, one => TorchMemory.Copy(one.Item1, one.Item2));
            reference.Check(Derivative.Grad, results, Precision.Float64);
        });

    [Test]
    public void A_model_trains_by_torchs_optimizer_and_comes_back_with_its_new_weights()
    {
        using var scope = torch.NewDisposeScope();
        using var model = Model.Load(ReferenceCase.Named("mamba").Operator, TestDevice.Cpu);
        using var module = new OperatorModule(model);
        var frozen = module.get_parameter("backbone.norm_f.weight")!;
        frozen.requires_grad = false;
        using var optimizer = torch.optim.Adam(module.parameters(), lr: 0.03);
        var ids = (torch.arange(41) % 4).unsqueeze(0);
        Tensor prompt = ids.narrow(1, 0, 40), next = ids.narrow(1, 1, 40);

        List<float> losses = [];
        for (int step = 0; step < 30; step++)
        {
            optimizer.zero_grad();
            var loss = torch.nn.functional.cross_entropy(module.call(prompt)[0], next[0]);
            loss.backward();
            optimizer.step();
            losses.Add(loss.item<float>());
        }

        losses[^1].Should().BeLessThan(losses[0] / 4);
        (frozen.grad is null).Should().BeTrue();
        using var trained = module.ToModel();
        trained.Run(new ModelInputs { InputIds = TensorData.From(prompt.data<long>().ToArray(), 1, 40) }).Y
            .ToArray<float>().Should().Equal(module.call(prompt).data<float>().ToArray());
        module.to(torch.float64).call(prompt).dtype.Should().Be(torch.float64);
    }

    [Test]
    public void A_tap_alone_leaves_the_later_layers_a_gradient_of_zero()
    {
        using var scope = torch.NewDisposeScope();
        using var model = Model.Load(ReferenceCase.Named("mamba").Operator, TestDevice.Cpu);
        using var module = new OperatorModule(model, new() { Taps = ["layers.0"], TapsOnly = true });

        module.Evaluate(("input_ids", torch.arange(4).unsqueeze(0)))["layers.0"].sum().backward();

        float Size(string name) => module.get_parameter(name)!.grad!.abs().sum().item<float>();
        Size("backbone.layers.0.mixer.A_log").Should().BePositive();
        Size("backbone.layers.1.mixer.A_log").Should().Be(0);
    }

    private static Tensor ToTorch(TensorData tensor) =>
        tensor.ElementType is ElementType.Float32 or ElementType.Float64
            ? TorchMemory.Copy(tensor, Precision.Float64).requires_grad_()
            : torch.tensor(tensor.ToArray<long>(), tensor.Shape.ToArray());

    private static double Error(Tensor actual, Tensor expected) =>
        Support.Tensors.Error(TorchMemory.Copy("actual", actual), TorchMemory.Copy("expected", expected));
}
