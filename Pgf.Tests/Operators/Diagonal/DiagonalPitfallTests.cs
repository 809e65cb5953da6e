using System.Numerics;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators.Diagonal;

/// <summary>
/// The faults that other libraries have had, in the scans with complex and signed decays and in the ODE.
/// </summary>
public sealed class DiagonalPitfallTests
{
    private static readonly CallOptions Exact = new() { Precision = Precision.Float64 };

    private static string[] Names => DiagonalProblem.Names;

    [TestCase(-16, 1)]
    [TestCase(-1e8, 1e-9)]
    [TestCase(0, 0)]
    public void S4d_equals_the_plain_loop_under_any_decay(double damping, double shortStep)
    {
        const int Length = 256;
        var x = new S4dInputs
        {
            U = new Random(1).Noise(Length, 1),
            Delta = Fill(t => t % 2 == 0 ? 1 : shortStep, Length, 1),
            A = Fill(part => part == 0 ? damping : 5, 1, 1, 2),
            B = Fill(part => 1 + part, 1, 1, 2),
            C = Fill(part => 3 - part, 1, 1, 2),
        };
        Complex a = new(damping, 5), h = 0;
        double[] expected = [.. x.Delta.ToArray<double>().Zip(x.U.ToArray<double>(), (delta, u) =>
        {
            var decay = Complex.Exp(delta * a);
            h = (decay * h) + ((decay - 1) / a * new Complex(1, 2) * u);
            return (new Complex(3, 2) * h).Real;
        })];

        foreach (var device in TestDevice.All)
        {
            var (value, _) = new S4dScan(device.Device).Grad(x, new Outputs { Y = x.U });
            Error(value.Y.ToArray<double>(), expected).Should().BeLessThan(3e-6, $"{device} should be accurate");
        }
    }

    [Test]
    public void Padding_has_no_effect_in_the_last_partial_chunk(
        [ValueSource(nameof(Names))] string name, [EveryDevice] TestDevice device)
    {
        foreach (int length in new[] { 1, 31, 33 })
            ShouldMatchFloat64(new DiagonalProblem(name, 2, length), device, "h");
    }

    [Test]
    public void No_size_has_to_be_a_multiple_of_anything(
        [ValueSource(nameof(Names))] string name, [EveryDevice] TestDevice device) =>
        ShouldMatchFloat64(new DiagonalProblem(name, 1, 3, channels: 67, states: 257), device, "y", "h");

    [Test]
    public void S4d_takes_a_B_of_one_form_with_a_C_of_the_other(
        [EveryDevice] TestDevice device, [Values("B", "C")] string perStep)
    {
        // With one channel, a coefficient that is the same at every step is the channel's own.
        var problem = new DiagonalProblem("s4d", 1, 40, channels: 1);
        var tensors = problem.WithDirections("y");
        var expected = problem.On(TestDevice.Cpu).Evaluate(Derivative.Hvp, tensors, Exact);
        foreach (string key in new[] { perStep, "tangent." + perStep })
        {
            double[] own = tensors[key].ToArray<double>();
            tensors[key] = Fill(index => own[index % own.Length], 1, 40, 3, 2);
        }

        var actual = problem.On(device.Device).Evaluate(Derivative.Hvp, tensors);

        actual.ShouldMatch(expected.Where(pair => !pair.Key.EndsWith(perStep, StringComparison.Ordinal)), 1e-5);
        var sums =
            actual["hvp." + perStep].ToArray<double>().Index().GroupBy(entry => entry.Index % 6, entry => entry.Item);
        Error([.. sums.Select(Enumerable.Sum)], expected["hvp." + perStep].ToArray<double>()).Should().BeLessThan(1e-5);
    }

    [Test]
    public void The_gradient_survives_a_hand_off_between_tiles(
        [ValueSource(nameof(Names))] string name, [EveryDevice] TestDevice device)
    {
        var problem = new DiagonalProblem(name, 1, 8);
        problem.X["grad.y"] = Fill(index => index / 5 == 7 ? 1 : 0, 1, 8, 5);
        TensorData FirstStep(Device on, CallOptions options) =>
            problem.On(on).Evaluate(Derivative.Grad, problem.X, options)["grad." + problem.Drive].Steps(0, 1);

        var first = FirstStep(device.Device, new CallOptions { TileSteps = 4 });

        first.ToArray<double>().Should().NotContain(0);
        Error(first, FirstStep(TestDevice.Cpu, Exact)).Should().BeLessThan(1e-5);
    }

    [Test]
    public void Nothing_crosses_the_boundary_of_a_packed_sequence(
        [ValueSource(nameof(Names))] string name, [EveryDevice] TestDevice device, [Values(4, 16)] int tile)
    {
        // The sequences have 3, 5, 6 and 2 steps, and only the second has a direction and a cotangent.
        var problem = new DiagonalProblem(name, 1, 16);
        var second = Fill(index => index / 5 is >= 3 and < 8 ? 1 : 0, 1, 16, 5);
        var packed = TensorSet.Of(problem.X);
        packed["reset"] = TensorData.From(Enumerable.Range(0, 16).Select(t => t is 3 or 8 or 14).ToArray(), 1, 16);
        packed["tangent." + problem.Drive] = packed["grad.y"] = second;
        var alone = TensorSet.Of(packed.Where(pair => pair.Key is not ("h0" or "reset")).Select(pair =>
            pair.Value.Shape is [1, 16, ..] ? KeyValuePair.Create(pair.Key, pair.Value.Steps(3, 5)) : pair));

        var calls = new[] { (Derivative.Jvp, "tangent.y"), (Derivative.Grad, "grad." + problem.Drive) };
        foreach (var (call, result) in calls)
        {
            var actual = problem.On(device.Device).Evaluate(call, packed, new CallOptions { TileSteps = tile })[result];
            actual.Steps(0, 3).ToArray<double>().Concat(actual.Steps(8, 8).ToArray<double>())
                .Should().OnlyContain(x => x == 0);
            Error(actual.Steps(3, 5), problem.On(TestDevice.Cpu).Evaluate(call, alone, Exact)[result])
                .Should().BeLessThan(2e-6);
        }
    }

    [Test]
    public void Gradients_are_the_same_bits_in_every_run(
        [ValueSource(nameof(Names))] string name, [EveryDevice(CpuOnly = true)] TestDevice device)
    {
        var problem = new DiagonalProblem(name, 2, 64, channels: 256);
        var (scan, tensors) = (problem.On(device.Device), problem.WithDirections("y"));
        float[] Gradients() =>
            [.. scan.Evaluate(Derivative.Grad, tensors).Values.SelectMany(tensor => tensor.ToArray<float>())];

        float[] first = Gradients();

        Enumerable.Range(0, 20).Count(_ => Gradients().SequenceEqual(first)).Should().Be(20);
    }

    [Test]
    public void A_batch_of_65538_runs([Values("s4d", "linear")] string name)
    {
        var problem = new DiagonalProblem(name, 65_538, 2, channels: 1, states: 1);
        var expected = problem.On(TestDevice.Cpu).Evaluate(Derivative.Run, problem.X, Exact);

        foreach (var device in name == "linear" ? TestDevice.All : [TestDevice.Cpus[0], .. TestDevice.Gpus.Take(1)])
            problem.On(device.Device).Evaluate(Derivative.Run, problem.X).ShouldMatch(expected, 1e-6);
    }

    [TestCase("s4d", "A", "*real part of Δ·A is positive*")]
    [TestCase("hyena", "log_poles", "*not the poles*")]
    [TestCase("linear", "a", "*not its logarithm*")]
    public void A_growing_state_is_reported_with_its_step_and_likely_cause(string name, string decay, string cause)
    {
        var problem = new DiagonalProblem(name, 1, 256);
        problem.X[decay] = Constant(3, problem.X[decay].Shape);

        foreach (var device in TestDevice.All)
        {
            problem.On(device.Device).Invoking(scan => scan.Evaluate(Derivative.Run, problem.X))
                .Should().Throw<NonFiniteException>().WithMessage(cause).Which.Step.Should().BeInRange(20, 255);
        }
    }

    private static void ShouldMatchFloat64(DiagonalProblem problem, TestDevice device, params string[] cotangents)
    {
        var tensors = problem.WithDirections(cotangents);
        foreach (var call in new[] { Derivative.Jvp2, Derivative.Hvp })
        {
            problem.On(device.Device).Evaluate(call, tensors)
                .ShouldMatch(problem.On(TestDevice.Cpu).Evaluate(call, tensors, Exact), 1e-5);
        }
    }
}
