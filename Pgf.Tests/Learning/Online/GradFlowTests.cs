using Pgf.Models;
using Pgf.Tests.Support;
using static Pgf.Tests.Online.Recurrences;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Online;

public class GradFlowTests
{
    private static readonly CallOptions InFloat64 = new() { Precision = Precision.Float64 };

    [Test]
    public void A_scans_online_gradient_equals_the_two_sweeps_at_every_moment(
        [EveryDevice] TestDevice device, [Values] Discretization discretization)
    {
        var random = new Random(1);
        var scan = new SelectiveScan(device.Device)
        {
            Discretization = discretization,
            DeltaSoftplus = discretization != Discretization.Zoh,
        };
        var (parameters, x, g) = (Parameters(random, 2), Steps(random, 2, 60), random.Noise(2, 60, Channels));
        using var flow = scan.StartGrad(parameters, new CallOptions { TileSteps = 33 });
        foreach (int end in new[] { 1, 3, 3, 45, 51, 60 })
        {
            int start = (int)flow.Steps;
            var y = TensorData.Zeros(ElementType.Float32, 2, end - start, Channels);
            flow.Push(x.Between(start, end), g.Steps(start, end - start), y);

            var (value, expected) = scan.Grad(x.Between(0, end).With(parameters), new Outputs { Y = g.Steps(0, end) });
            var (product, gradient) = flow.Current();
            gradient.Keys.Should().Equal(parameters.Keys);
            expected.ShouldMatch(gradient, 1e-5);
            product.Should().BeApproximately(Dot(value.Y, g.Steps(0, end)), 1e-4);
            Error(y, value.Y.Steps(start, end - start)).Should().BeLessThan(1e-5);
        }
    }

    [Test]
    public void Every_weight_of_the_layer_has_its_gradient_at_every_moment([EveryDevice] TestDevice device)
    {
        var random = new Random(2);
        using var layer = Layer(device.Device);
        var objective = layer.WithLoss(Loss.MeanSquaredError);
        var x = new ModelInputs { U = random.Noise(2, 50, Channels), Reset = Resets(2, 50) };
        var targets = random.Noise(2, 50, Channels);
        using var flow = objective.StartGrad();
        foreach (int end in new[] { 3, 4, 39, 50 })
        {
            int start = (int)flow.Steps;
            flow.Push(x.Between(start, end), targets.Steps(start, end - start));

            var expected = objective.Grad(x.Between(0, end), targets.Steps(0, end));
            var (value, gradient) = flow.Current();
            gradient.Keys.Should().BeEquivalentTo(layer.Weights.Keys);
            gradient.ShouldMatch(expected.Gradient, 1e-5);
            value.Should().BeApproximately(expected.Value, 1e-5 * expected.Value);
        }
    }

    [Test]
    public void In_float64_any_pieces_and_tiles_give_the_gradient_of_any_loss([Range(1, 6)] int seed)
    {
        var random = new Random(seed);
        int channels = random.Next(2, 40), batch = random.Next(1, 4), length = random.Next(100, 300);
        using var layer = Layer(TestDevice.Cpu, channels);
        var objective = layer.WithLoss(Loss.CrossEntropy);
        var x = new ModelInputs { U = random.Noise(batch, length, channels) };
        var classes = TensorData.From(
            [.. Enumerable.Range(0, batch * length).Select(_ => random.Next(-1, channels))], batch, length);
        using var flow = objective.StartGrad(options: InFloat64 with { TileSteps = random.Next(1, 70) });
        for (int start = 0, end; start < length; start = end)
        {
            end = Math.Min(length, start + random.Next(start == 0 ? 3 : 0, 90));
            flow.Push(x.Between(start, end), classes.Steps(start, end - start));
        }

        flow.Current().Gradient.ShouldMatch(objective.Grad(x, classes, InFloat64).Gradient, 1e-10);
    }

    [Test]
    public void States_that_forget_within_a_tile_lose_nothing_of_the_gradient([EveryDevice] TestDevice device)
    {
        const int Width = 27, Length = 430;
        var random = new Random(8);
        var weights = new InitialWeights(seed: 3).PgfLayer(Width, states: 3);
        weights["A_log"] = Fill(state => 3 - (3 * state), 3);
        using var layer = Model.FromWeights(weights, device.Device);
        using var reference = Model.FromWeights(weights, TestDevice.Cpu);
        var (x, g) = (new ModelInputs { U = random.Noise(1, Length, Width) }, random.Noise(1, Length, Width));

        // Only the last steps count, so most of the gradient comes through the traces.
        g.AsSpan<float>()[..((Length - 3) * Width)].Clear();
        using var flow = layer.StartGrad(options: new() { TileSteps = Length });
        flow.Push(x.Between(0, Length - 3), g.Steps(0, Length - 3));
        flow.Push(x.Between(Length - 3, Length), g.Steps(Length - 3, 3));

        reference.Grad(x, new Outputs { Y = g }, InFloat64).Gradient.ShouldMatch(flow.Current().Gradient, 1e-5);
    }

    [Test]
    public void A_pulse_that_has_decayed_to_1e_30_keeps_its_trace([EveryDevice] TestDevice device)
    {
        const int Length = 140;
        var scan = new SelectiveScan(device.Device);
        var x = new SelectiveInputs
        {
            U = Fill(step => step == 68 ? 1 : 0, 1, Length, 1),
            Delta = Constant(1, 1, Length, 1),
            B = Constant(1, 1, Length, 1),
            C = Constant(1, 1, Length, 1),
        };
        var g = Fill(step => step == Length - 1 ? 1 : 0, 1, Length, 1);
        using var flow = scan.StartGrad(new SelectiveInputs { A = Constant(-1, 1, 1) });
        flow.Push(x.Between(0, Length - 1), g.Steps(0, Length - 1));
        flow.Push(x.Between(Length - 1, Length), g.Steps(Length - 1, 1));

        // y = exp(71·A).
        (flow.Current().Gradient.A.ToArray<double>()[0] / (71 * Math.Exp(-71))).Should().BeApproximately(1, 1e-5);
    }

    [Test]
    public void A_scan_needs_no_batch_axis_nor_any_optional_tensor([EveryDevice] TestDevice device)
    {
        var random = new Random(3);
        var scan = new SelectiveScan(device.Device);
        var a = new SelectiveInputs { A = random.Uniform(-0.1, 0, 1, 1) };
        var x = new SelectiveInputs
        {
            U = random.Noise(9, 1),
            Delta = random.Uniform(0, 1, 9, 1),
            B = random.Noise(9, 1),
            C = random.Noise(9, 1),
        };
        var g = random.Noise(9, 1);
        using var flow = scan.StartGrad(a, new CallOptions { TileSteps = 2 });
        flow.Current().Gradient.A.ToArray<float>().Should().Equal(0);

        flow.Push(x, g);

        scan.Grad(x.With(a), new Outputs { Y = g }).Gradient.ShouldMatch(flow.Current().Gradient, 1e-5);
    }

    [Test]
    public void Under_weak_decay_a_million_steps_stay_within_1e_5_of_float64()
    {
        const int Length = 1_000_000, Piece = 250;
        var random = new Random(4);
        var weights = new InitialWeights(seed: 2).PgfLayer(width: 2, states: 4);
        weights["A_log"] = Fill(state => -16 + (4 * state), 4);
        using var layer = Model.FromWeights(weights, TestDevice.Cpu);
        var (x, g) = (new ModelInputs { U = random.Uniform(0, 1, 1, Length, 2) }, random.Uniform(0, 1, 1, Length, 2));

        // Positive couplings keep the output on the straight part of softplus, so that every step counts.
        foreach (string name in new[] { "B_proj.bias", "C_proj.bias" })
            weights[name].AsSpan<float>().Fill(2);
        using var flow = layer.StartGrad();
        for (int start = 0; start < Length; start += Piece)
            flow.Push(x.Between(start, start + Piece), g.Steps(start, Piece));

        var expected = layer.Grad(x, new Outputs { Y = g }, InFloat64).Gradient;
        var gradient = flow.Current().Gradient;
        TestContext.Out.WriteLine($"Worst error: {gradient.Max(pair => Error(pair.Value, expected[pair.Key])):G2}");
        expected.ShouldMatch(gradient, 1e-5);
    }

    [Test]
    public void A_resumed_flow_goes_on_bit_for_bit([EveryDevice] TestDevice device)
    {
        var random = new Random(5);
        using var folder = new TemporaryFolder();
        using var layer = Layer(device.Device);
        var (x, g) = (new ModelInputs { U = random.Noise(2, 20, Channels) }, random.Noise(2, 20, Channels));
        string path = folder["flow.safetensors"];
        using GradFlow<ModelInputs> first = layer.StartGrad(), second = layer.StartGrad();
        first.Push(x.Between(0, 8), g.Steps(0, 8));
        first.Save(path);

        second.Resume(path);

        second.Steps.Should().Be(8);
        first.Push(x.Between(8, 20), g.Steps(8, 12));
        second.Push(x.Between(8, 20), g.Steps(8, 12));
        second.Current().Gradient.ShouldMatch(first.Current().Gradient, 0);
        second.Current().Value.Should().Be(first.Current().Value);
        using var onCpu = Layer(TestDevice.Cpu);
        using var moved = onCpu.StartGrad();
        moved.Resume(path);
        moved.Push(x.Between(8, 20), g.Steps(8, 12));
        moved.Current().Gradient.ShouldMatch(first.Current().Gradient, 1e-5);
        using var other = layer.WithLoss(Loss.MeanSquaredError).StartGrad();
        other.Invoking(flow => flow.Resume(path))
            .Should().Throw<InputException>().WithMessage("*other weights, options or another loss*");
    }

    [Test]
    public void Any_other_operator_is_refused_with_the_reason()
    {
        using var block = Block(TestDevice.Cpu);
        block.Invoking(model => model.StartGrad()).Should().Throw<InputException>()
            .WithMessage("*neither the selective scan nor a PGF layer*a trace for every weight before it*two sweeps*");
    }

    [Test]
    public void A_refused_piece_leaves_the_flow_as_it_was()
    {
        var random = new Random(6);
        var scan = new SelectiveScan(TestDevice.Cpu);
        var (parameters, x, g) = (Parameters(random, 1), Steps(random, 1, 4), random.Noise(1, 4, Channels));
        using var flow = scan.StartGrad(parameters);
        flow.Invoking(it => it.Push(x, null)).Should().Throw<InputException>().WithMessage("*'grad.y' is missing*");
        flow.Push(x, g);
        var before = flow.Current().Gradient;

        flow.Invoking(it => it.Push(x, g.Steps(0, 3)))
            .Should().Throw<InputException>().WithMessage("grad.y has shape [1, 3, 5]*");
        flow.Invoking(it => it.Push(x.With(parameters), g))
            .Should().Throw<InputException>().WithMessage("*no 'A' with a piece*");

        flow.Current().Gradient.ShouldMatch(before, 0);
    }

    [Test]
    public void A_non_finite_step_is_named_and_ends_the_flow()
    {
        var random = new Random(7);
        using var flow = new SelectiveScan(TestDevice.Cpu).StartGrad(Parameters(random, 1));
        var (x, g) = (Steps(random, 1, 4), random.Noise(1, 4, Channels));
        flow.Push(x, g);
        x.U.AsSpan<float>()[2 * Channels] = float.NaN;

        flow.Invoking(it => it.Push(x, g)).Should().Throw<NonFiniteException>().Which.Step.Should().Be(6);
        flow.Invoking(it => it.Current()).Should().Throw<InvalidOperationException>();
    }
}
