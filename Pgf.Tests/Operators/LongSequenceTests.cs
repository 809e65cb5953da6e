using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators;

/// <summary>Accuracy where a plain float32 loop drifts and the log-shifted form overflows.</summary>
public sealed class LongSequenceTests
{
    private const int Million = 1_000_000;

    [Test]
    public void Each_channels_tangent_is_within_1e_6_over_a_million_steps(
        [Values] bool constantDelta, [Values] Discretization discretization)
    {
        var (x, v) = new Random(1).AcrossDecays(Million, constantDelta);
        var (y, tangent) = SelectiveLoop.Run(x, v, discretization);
        foreach (var device in TestDevice.Cpus)
        {
            var actual = new SelectiveScan(device.Device) { Discretization = discretization }.Jvp(x, v);
            double error = SelectiveLoop.WorstChannel(actual.Tangent.Y, tangent);
            TestContext.Out.WriteLine($"{device}: the worst channel's tangent is off by {error:E2}");
            error.Should().BeLessThan(1e-6);
            SelectiveLoop.WorstChannel(actual.Value.Y, y).Should().BeLessThan(1e-6);
        }
    }

    [Test]
    public void Tangent_is_exactly_zero_before_the_pulse_and_accurate_down_to_1e_30_after_it(
        [EveryDevice(CpuOnly = true)] TestDevice device)
    {
        const int Length = 128_000, Pulse = 100_000, Channels = 6;
        var random = new Random(2);
        var x = random.Selective(1, Length, Channels, states: 4);
        x.A = Fill(index => -0.01 * Math.Pow(4, index / 4) * (1 + (index % 4)), Channels, 4);

        // Positive B and C, since a relative error means nothing where a sum cancels to zero.
        (x.B, x.C) = (random.Uniform(0.5, 1, 1, Length, 4), random.Uniform(0.5, 1, 1, Length, 4));
        var v = new SelectiveInputs { U = Fill(index => index / Channels == Pulse ? 1e-6 : 0, 1, Length, Channels) };

        float[] actual = new SelectiveScan(device.Device).Jvp(x, v).Tangent.Y.ToArray<float>();

        actual.AsSpan(0, Pulse * Channels).ContainsAnyExcept(0f).Should().BeFalse();
        foreach (var (d, expected) in SelectiveLoop.Run(x, v).Tangent.Index())
        {
            expected[^1].Should().BeLessThan(1e-30, "the tangent should pass through the whole range");
            double worst = Enumerable.Range(Pulse, Length - Pulse).Where(t => expected[t] >= 1e-30)
                .Max(t => Math.Abs((actual[(t * Channels) + d] / expected[t]) - 1));
            worst.Should().BeLessThan(1e-4);
        }

        actual[^1].Should().Be(0, "a tangent that has died out must not linger among the subnormals");
    }

    [Test]
    public void The_scans_weight_gradients_are_within_1e_5_of_float64_over_a_million_steps([Values] bool constantDelta)
    {
        var random = new Random(3);
        var (x, v) = random.AcrossDecays(Million, constantDelta);
        (x.D, x.DeltaBias, x.H0) = (random.Noise(25), Constant(0, 25), random.Noise(1, 25, 2));
        var scan = new SelectiveScan(TestDevice.Cpu);

        WeightGradientsShouldMatchFloat64(
            scan, new TensorSet { ["grad.y"] = v.U }.Concat(x), ["A", "D", "delta_bias", "h0"]);
    }

    [Test]
    public void A_models_weight_gradients_are_within_1e_5_of_float64_over_a_million_steps(
        [Values("pgf-layer", "mamba")] string name) =>
        ReferenceCase.Named(name).With(TestDevice.Cpu, model =>
        {
            var random = new Random(4);
            var tensors = new TensorSet { ["grad.y"] = random.Noise(1, Million, ((Model)model).OutputWidth) };
            if (name == "mamba")
            {
                tensors["input_ids"] =
                    TensorData.From(random.GetItems<int>([0, 1, 2, 3, 4, 5, 6], Million), 1, Million);
            }
            else
            {
                tensors["u"] = random.Noise(1, Million, 5);
            }

            WeightGradientsShouldMatchFloat64(model, tensors, [.. model.Weights.Keys]);
        });

    private static void WeightGradientsShouldMatchFloat64(
        Operator @operator, IEnumerable<KeyValuePair<string, TensorData>> given, string[] names)
    {
        var tensors = TensorSet.Of(given);
        TensorSet Gradients(Precision precision)
        {
            var results = TensorSet.Of(names.Select(name => KeyValuePair.Create(
                "grad." + name,
                TensorData.Zeros(ElementType.Float64, (tensors.Find(name) ?? @operator.Weights[name]).Shape))));
            @operator.EvaluateInto(Derivative.Grad, tensors, results, new CallOptions { Precision = precision });
            return results;
        }

        TensorSet single = Gradients(Precision.Float32), exact = Gradients(Precision.Float64);
        TestContext.Out.WriteLine(
            $"The worst gradient is off by {exact.Max(pair => Error(single[pair.Key], pair.Value)):E2}");
        single.ShouldMatch(exact, 1e-5);
    }
}
