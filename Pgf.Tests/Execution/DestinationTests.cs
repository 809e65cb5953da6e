using Pgf.Models;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Execution;

public sealed class DestinationTests
{
    private static readonly CallOptions SmallTiles = new() { TileSteps = 7 };

    [Test]
    public void Results_may_replace_the_inputs([EveryDevice] TestDevice device, [Values(1, 2)] int batch)
    {
        var (random, scan) = (new Random(1), new LinearScan(device.Device));
        var x = new LinearInputs { A = random.Uniform(0, 1, batch, 30, 4), B = random.Noise(batch, 30, 4) };
        var g = new Outputs { Y = random.Noise(batch, 30, 4) };
        var expected = scan.Grad(x, g, SmallTiles).Gradient;

        var gradient = new LinearInputs { A = x.A, B = g.Y };
        scan.GradInto(x, g, gradient, SmallTiles);

        gradient.ShouldMatch(expected, 0);
    }

    [Test]
    public void A_push_may_write_over_its_piece()
    {
        using var model = Model.FromWeights(new InitialWeights(1).PgfLayer(4), TestDevice.Cpu);
        var random = new Random(2);
        TensorData u = random.Noise(30, 4), du = random.Noise(30, 4);
        var (y, dy) = model.Jvp(u, du, SmallTiles);

        using var flow = model.StartJvp(options: SmallTiles);
        flow.Push(u.AsSpan<float>(), du.AsSpan<float>(), du.AsSpan<float>(), u.AsSpan<float>());

        Error(du, y).Should().Be(0);
        Error(u, dy).Should().Be(0);
    }

    [TestCase(4, 80, "*y overlaps that of u*")]
    [TestCase(40, 44, "*y overlaps that of tangent.y*")]
    public void Any_other_overlap_is_refused(int value, int tangent, string message)
    {
        using var model = Model.FromWeights(new InitialWeights(1).MambaBlock(4), TestDevice.Cpu);
        using var flow = model.StartJvp();
        float[] all = new float[120];

        flow.Invoking(f => f.Push(all.AsSpan(0, 40), [], all.AsSpan(value, 40), all.AsSpan(tangent, 40)))
            .Should().Throw<InputException>().WithMessage(message);
    }

    [Test]
    public void A_mapped_weight_or_a_tensor_of_integers_cannot_receive_a_result()
    {
        using var folder = new TemporaryFolder();
        TensorFile.Save(folder["block.safetensors"], new InitialWeights(1).MambaBlock(4));
        using var model = Model.Load(folder["block.safetensors"], TestDevice.Cpu);
        var mapped = model.Weights["in_proj.weight"];
        var x = new ModelInputs { U = Constant(1, mapped.Shape) };
        using var flow = model.StartRun();

        model.Invoking(m => m.EvaluateInto(Derivative.Run, x, new Outputs { Y = mapped }))
            .Should().Throw<InputException>().WithMessage("*y is read-only*");
        flow.Invoking(f => f.Push(x, new Outputs { Y = mapped }))
            .Should().Throw<InputException>().WithMessage("*y is read-only*");
        flow.Invoking(f => f.Push(x, new Outputs { Y = TensorData.Zeros(ElementType.Int32, mapped.Shape) }))
            .Should().Throw<InputException>().WithMessage("*y is int32*floating-point*");
    }

    [Test]
    public void An_observer_sees_the_whole_gradient_of_the_opening_steps_once([Values(2, 7, 30)] int tile)
    {
        using var model = Model.FromWeights(new InitialWeights(1).PgfLayer(4), TestDevice.Cpu);
        var (random, options) = (new Random(3), new CallOptions { TileSteps = tile });
        var (x, g) = (new ModelInputs { U = random.Noise(2, 30, 4) }, new Outputs { Y = random.Noise(2, 30, 4) });
        float[] seen = new float[240];
        void Add(long start, ReadOnlySpan<float> numbers)
        {
            foreach (float number in numbers)
                seen[start++] += number;
        }

        model.GradInto(x, g, new ModelInputs { U = TensorData.Observe<float>(Add, 2, 30, 4) }, options);

        seen.Should().Equal(model.Grad(x, g, options).Gradient.U!.ToArray<float>());
    }
}
