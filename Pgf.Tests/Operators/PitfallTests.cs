using Pgf.Models;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators;

/// <summary>
/// Small inputs on which other scan libraries are known to fail, for the selective scan and the Mamba block.
/// </summary>
public sealed class PitfallTests
{
    private static readonly CallOptions Exact = new() { Precision = Precision.Float64 };

    [Test]
    public void A_strong_decay_is_never_divided_by(
        [EveryDevice] TestDevice device, [Values] Discretization discretization)
    {
        var x = new Random(1).Selective(1, 8, 3, 2);
        (x.A, x.Delta) = (Constant(-16, 3, 2), Constant(1, 1, 8, 3));
        ShouldEqualThePlainLoop(device, x, discretization);
    }

    [Test]
    public void Rounding_never_makes_a_decay_exponent_positive(
        [EveryDevice] TestDevice device, [Values] Discretization discretization)
    {
        var x = new Random(2).Selective(1, 256, 3, 2);
        (x.A, x.Delta) = (Constant(-1e8, 3, 2), Fill(index => index / 3 % 2 == 0 ? 1 : 1e-9, 1, 256, 3));
        ShouldEqualThePlainLoop(device, x, discretization);
    }

    [Test]
    public void Padding_has_no_effect_in_the_last_partial_chunk(
        [EveryDevice] TestDevice device, [Values(1, 31, 33)] int length)
    {
        var random = new Random(3);
        var x = random.Selective(2, length, 5, 3);
        x.DeltaBias = Constant(5, 5);
        x.A = random.Uniform(-0.05, -0.01, 5, 3);
        var (v, g) = (random.NoiseLike<SelectiveInputs>(x), new Outputs { H = random.Noise(2, 5, 3) });

        var actual = new SelectiveScan(device.Device) { DeltaSoftplus = true }.Hvp(x, g, v);

        var expected = new SelectiveScan(TestDevice.Cpu) { DeltaSoftplus = true }.Hvp(
            x, g, v, Exact with { TileSteps = 1 });
        actual.Value.ShouldMatch(expected.Value, 1e-6);
        actual.Gradient.ShouldMatch(expected.Gradient, 3e-6);
        actual.Product.ShouldMatch(expected.Product, 3e-6);
    }

    [Test]
    public void No_size_has_to_be_a_multiple_of_anything([EveryDevice] TestDevice device) =>
        ShouldEqualThePlainLoop(device, new Random(4).Selective(1, 35, 67, 257), Discretization.Euler);

    [Test]
    public void Channels_take_their_groups_in_blocks([EveryDevice] TestDevice device, [Values(4, 5)] int channels)
    {
        var x = new SelectiveInputs
        {
            U = Constant(1, 1, 1, channels),
            Delta = Constant(1, 1, 1, channels),
            A = Constant(-1, channels, 1),
            B = Fill(group => group, 1, 1, 2, 1),
            C = Constant(1, 1, 1, 2, 1),
        };

        new SelectiveScan(device.Device).Run(x).Y.ToArray<float>()
            .Should().Equal(channels == 4 ? [0, 0, 1, 1] : [0, 0, 0, 1, 1]);
    }

    [Test]
    public void Pieces_of_2_1_and_4_steps_equal_7_through_a_convolution([EveryDevice] TestDevice device)
    {
        var random = new Random(5);
        using var block = Model.FromWeights(new InitialWeights(5).MambaBlock(6, 4), device.Device);
        TensorData u = random.Noise(1, 7, 6), du = random.Noise(1, 7, 6);
        float[] y = new float[42], dy = new float[42];

        using var flow = block.StartJvp();
        foreach (var steps in new[] { 0..12, 12..18, 18..42 })
            flow.Push(u.AsSpan<float>()[steps], du.AsSpan<float>()[steps], y.AsSpan(steps), dy.AsSpan(steps));

        var whole = block.Jvp(u, du);
        Error(TensorData.From(y, 1, 7, 6), whole.Value).Should().BeLessThan(1e-6);
        Error(TensorData.From(dy, 1, 7, 6), whole.Tangent).Should().BeLessThan(1e-6);
    }

    [Test]
    public void The_gradient_survives_a_hand_off_between_tiles([EveryDevice] TestDevice device)
    {
        var x = new Random(6).Selective(1, 8, 1, 1);
        var g = new Outputs { Y = Fill(t => t == 7 ? 1 : 0, 1, 8, 1) };

        float first = new SelectiveScan(device.Device).Grad(x, g, new CallOptions { TileSteps = 4 })
            .Gradient.U.ToArray<float>()[0];

        double expected = SelectiveLoop.Run(x, new() { U = Fill(t => t == 0 ? 1 : 0, 1, 8, 1) }).Tangent[0][7];
        (first / expected).Should().BeApproximately(1, 1e-6);
    }

    [Test]
    public void Nothing_crosses_the_boundary_of_a_packed_sequence(
        [EveryDevice] TestDevice device, [Values(4, 16)] int tile)
    {
        var random = new Random(7);
        using var block = Model.FromWeights(new InitialWeights(7).MambaBlock(6, 4), device.Device);
        var options = new CallOptions { TileSteps = tile };
        var x = new ModelInputs
        {
            U = random.Noise(1, 16, 6),
            Reset = TensorData.From([.. Enumerable.Range(0, 16).Select(t => t is 3 or 8 or 14)], 1, 16),
        };
        var second = Fill(index => index / 6 is >= 3 and < 8 ? 1 : 0, 1, 16, 6);

        var (value, tangent) = block.Jvp(x, new() { U = second }, options);
        var (_, gradient, product) = block.Hvp(x, new() { Y = second }, new() { U = random.Noise(1, 16, 6) }, options);

        foreach (var derivative in new[] { tangent.Y, gradient.U!, product.U! })
        {
            derivative.Steps(0, 3).ToArray<float>().Concat(derivative.Steps(8, 8).ToArray<float>())
                .Should().AllBeEquivalentTo(0f);
            derivative.Steps(3, 5).ToArray<float>().Should().NotContain(0f);
        }

        Error(value.Y.Steps(8, 6), block.Run(x.U.Steps(8, 6))).Should().BeLessThan(1e-6);
    }

    [Test]
    public void Gradients_are_the_same_bits_in_every_run([EveryDevice] TestDevice device)
    {
        var random = new Random(8);
        var (x, g) = (random.Selective(2, 64, 256, 4), new Outputs { Y = random.Noise(2, 64, 256) });
        var scan = new SelectiveScan(device.Device);

        var first = scan.Grad(x, g).Gradient;

        for (int run = 1; run < 20; run++)
            scan.Grad(x, g).Gradient.ShouldMatch(first, 0);
    }

    [Test]
    public void A_model_takes_any_number_of_backward_calls([EveryDevice] TestDevice device)
    {
        var reference = ReferenceCase.Named("mamba");
        reference.With(device.Device, model =>
        {
            for (int call = 0; call < 3; call++)
                reference.Check(Derivative.Grad, model.Evaluate(Derivative.Grad, reference.Inputs()));
        });
    }

    [Test]
    public void An_overflow_of_float16_is_reported([EveryDevice] TestDevice device)
    {
        static TensorData One(double value) => Constant(value, 1, 1, 1);
        var x = new SelectiveInputs
        {
            U = One(50),
            B = One(15),
            C = One(15),
            Delta = One(1),
            Z = One(100),
            A = Constant(-1, 1, 1),
        };
        var scan = new SelectiveScan(device.Device);

        scan.Invoking(it => it.Run(x, new CallOptions { Precision = Precision.Float16 }))
            .Should().Throw<NonFiniteException>().WithMessage("y is not finite at step 0*float16*");
        scan.Run(x, new CallOptions { Precision = Precision.BFloat16 }).Y.ToArray<float>()[0]
            .Should().BeApproximately(1_125_000, 4096);
    }

    [Test]
    public void A_batch_of_65538_runs()
    {
        var x = new Random(9).Selective(65_538, 32, 1, 1);
        var last = new SelectiveInputs { A = x.A };
        foreach (string name in new[] { "u", "delta", "B", "C" })
            last[name] = TensorData.From(x[name].AsSpan<float>()[^32..].ToArray(), 1, 32, 1);

        double[] y = new SelectiveScan(TestDevice.Cpu).Run(x).Y.ToArray<double>();

        Error(y[^32..], SelectiveLoop.Run(last, new()).Y[0]).Should().BeLessThan(1e-6);
    }

    [Test]
    public void The_last_row_of_more_than_2_to_the_31_elements_is_right()
    {
        const long Channels = 1024, Length = (1 << 21) + 3, Total = Channels * Length;
        static TensorData Ones(params ReadOnlySpan<long> shape) =>
            TensorData.Generate<float>((_, ones) => ones.Fill(1), shape);
        var x = new SelectiveInputs
        {
            U = TensorData.Generate<float>(
                (start, u) => u.Fill(start + u.Length == Total ? 2 : 1), 1, Length, Channels),
            Delta = Ones(1, Length, Channels),
            A = Constant(-100, Channels, 1),
            B = TensorData.Generate<float>(
                (start, b) => System.Numerics.Tensors.TensorPrimitives.Add(
                    [.. Enumerable.Range(0, b.Length).Select(t => (float)t)], start, b),
                1,
                Length,
                1),
            C = Ones(1, Length, 1),
        };
        (long End, float Value) last = default;
        var y = TensorData.Observe<float>(
            (start, values) => last = (start + values.Length, values[^1]), 1, Length, Channels);

        new SelectiveScan(TestDevice.Cpu).EvaluateInto(Derivative.Run, x, new Outputs { Y = y });

        last.Should().Be((Total, 2f * (Length - 1)));
    }

    private static void ShouldEqualThePlainLoop(TestDevice device, SelectiveInputs x, Discretization discretization)
    {
        var random = new Random(0);
        var v = new SelectiveInputs { U = random.Noise(x.U.Shape) };
        var g = new Outputs { Y = random.Noise(x.U.Shape) };
        var scan = new SelectiveScan(device.Device) { Discretization = discretization };

        var (value, tangent) = scan.Jvp(x, v);

        var expected = SelectiveLoop.Run(x, v, discretization);
        SelectiveLoop.WorstChannel(value.Y, expected.Y).Should().BeLessThan(1e-6);
        SelectiveLoop.WorstChannel(tangent.Y, expected.Tangent).Should().BeLessThan(1e-6);
        var exact = new SelectiveScan(TestDevice.Cpu) { Discretization = discretization }.Grad(x, g, Exact).Gradient;
        scan.Grad(x, g).Gradient.ShouldMatch(exact, 3e-6);
    }
}
