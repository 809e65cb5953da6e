using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Planning;

public sealed class WideHeadTests
{
    private const int Width = 4, Tokens = 2048;

    [Test]
    public void Slices_give_what_the_same_head_does_in_two_narrow_halves(
        [EveryDevice] TestDevice device, [Values(1, 2)] int batch, [Values] bool backwards)
    {
        var random = new Random(1);
        var x = new TensorSet { ["x"] = random.Noise(batch, 150 / batch, Width), ["W"] = random.Noise(Tokens, Width) };
        var tensors = TensorSet.Of(x.Concat(random.NoiseLike<TensorSet>(x).Under("tangent.")));
        tensors["grad.y"] = random.Noise(batch, 150 / batch, Tokens);

        foreach (var call in new[] { Derivative.Jvp, Derivative.Hvp })
        {
            new Head(device.Device, parts: 1, backwards).Evaluate(call, tensors, new() { TileSteps = 130 / batch })
                .ShouldMatch(
                    new Head(TestDevice.Cpu, parts: 2, backwards)
                        .Evaluate(call, tensors, new() { Precision = Precision.Float64 }),
                    3e-6);
        }
    }

    [Test]
    public void A_flow_through_a_head_equals_one_call([EveryDevice] TestDevice device)
    {
        var x =
            new TensorSet { ["x"] = new Random(1).Noise(1, 120, Width), ["W"] = new Random(2).Noise(Tokens, Width) };
        var head = new Head(device.Device, parts: 1, backwards: false);
        using var flow = head.StartRun(new() { ["W"] = x["W"] });
        var y = Constant(0, 1, 110, Tokens);

        flow.Push(new TensorSet { ["x"] = x["x"].Steps(0, 10) }, new Outputs());
        flow.Push(new TensorSet { ["x"] = x["x"].Steps(10, 110) }, new Outputs { Y = y });

        Error(y, head.Run(x).Y.Steps(10, 110)).Should().BeLessThan(1e-6);
    }

    [Test]
    public void A_loss_never_holds_all_logits_of_a_tile()
    {
        const int Steps = 2000;
        using var device = new CountingDevice();
        var x = new TensorSet { ["x"] = new Random(1).Noise(Steps, Width), ["W"] = new Random(2).Noise(Tokens, Width) };

        new Head(device.Device, parts: 1, backwards: false).WithLoss(Loss.CrossEntropy)
            .Grad(x, TensorData.Zeros(ElementType.Int32, Steps), new() { TileSteps = Steps });

        device.PeakBytes.Should().BeLessThan(Steps * Tokens * sizeof(float) / 4);
    }

    private sealed class Head(Device device, int parts, bool backwards) : CustomOperator<TensorSet>(device)
    {
        protected override void Define(Formula formula)
        {
            var (x, weight) = (formula.Input("x", "channels"), formula.Weight("W", "tokens", "channels"));
            Signal Scan() => formula.LinearScan(x.Sigmoid(), x).Y;
            var h = backwards ? formula.Backwards(Scan) : Scan();
            int size = weight.Width / parts;
            formula.Output("y", Signal.Join(
                [.. Enumerable.Range(0, parts).Select(part => (h + x).Project(weight.Slice(part * size, size)))]));
        }
    }
}
