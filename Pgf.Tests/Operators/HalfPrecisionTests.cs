using Pgf.Native;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators;

public sealed class HalfPrecisionTests
{
    private static readonly CallOptions Exact = new() { Precision = Precision.Float64 };

    private static IEnumerable<ReferenceCase> Scans => ReferenceCase.All.Where(reference => !reference.IsModel);

    private static IEnumerable<ReferenceCase> Models => ReferenceCase.Distinct.Where(one => one.IsModel);

    private static IEnumerable<Precision> Halves => [Precision.Float16, Precision.BFloat16];

    [Test]
    public void A_scan_is_within_two_roundings_of_float64_on_the_same_inputs(
        [ValueSource(nameof(Scans))] ReferenceCase reference, [ValueSource(nameof(Halves))] Precision half,
        [EveryDevice] TestDevice device)
    {
        var inputs = Rounded(reference.Inputs(), half);
        foreach (var call in new[] { Derivative.Jvp2, Derivative.Hvp })
        {
            reference.With(TestDevice.Cpu, exact => reference.With(device.Device, scan =>
            {
                var expected = exact.Evaluate(call, inputs, Exact);
                var actual = () => scan.Evaluate(call, inputs, new CallOptions { Precision = half });
                bool overflows = half == Precision.Float16
                    && expected.Values.Any(tensor => tensor.ToArray<Half>().Any(Half.IsInfinity));
                if (overflows)
                    actual.Should().Throw<NonFiniteException>().WithMessage("*float16*");
                else
                    actual().ShouldMatch(expected, 2 * Unit(half));
            }));
        }
    }

    [Test]
    public void The_error_does_not_grow_with_the_length([ValueSource(nameof(Halves))] Precision half)
    {
        var (x, v) = new Random(1).AcrossDecays(300_000, constantDelta: false);
        foreach (var set in new[] { x, v })
        {
            foreach (var (name, tensor) in Rounded(set, half).Where(pair => pair.Key != "A"))
                set[name] = tensor;
        }

        var tangent = new SelectiveScan(TestDevice.Cpu).Jvp(x, v, new CallOptions { Precision = half }).Tangent.Y;

        tangent.ElementType.Should().Be(half.StorageType());
        SelectiveLoop.WorstChannel(tangent, SelectiveLoop.Run(x, v).Tangent).Should().BeLessThan(2 * Unit(half));
    }

    [Test]
    public void A_model_with_half_weights_errs_only_by_its_outputs_rounding(
        [ValueSource(nameof(Models))] ReferenceCase reference, [ValueSource(nameof(Halves))] Precision half,
        [EveryDevice] TestDevice device)
    {
        var inputs = Rounded(reference.Inputs(), half);
        using Model loaded = Model.Load(reference.Operator, device.Device),
            onCpu = Model.Load(reference.Operator, TestDevice.Cpu);
        using Model model = loaded.WithWeights(Rounded(loaded.Weights, half)), exact = onCpu.WithWeights(model.Weights);

        foreach (var call in new[] { Derivative.Jvp, Derivative.Hvp })
        {
            var expected = exact.Evaluate(call, inputs, Exact);
            model.Evaluate(call, inputs, new CallOptions { Precision = half }).ShouldMatch(expected, 2 * Unit(half));
            model.Evaluate(call, inputs).ShouldMatch(expected, 2e-5);
        }

        var unrounded = onCpu.Evaluate(Derivative.Jvp, reference.Inputs(), Exact);
        var rounded = loaded.Evaluate(Derivative.Jvp, reference.Inputs(), new CallOptions { Precision = half });
        TestContext.Out.WriteLine(
            string.Join(", ", unrounded.Select(pair => $"{pair.Key} {Error(rounded[pair.Key], pair.Value):E1}")));
    }

    /// <summary>The greatest relative error of one rounding.</summary>
    private static double Unit(Precision half) => Math.ScaleB(1, half == Precision.Float16 ? -11 : -8);

    private static TensorSet Rounded(IEnumerable<KeyValuePair<string, TensorData>> tensors, Precision half) =>
        TensorSet.Of(tensors.Select(pair => KeyValuePair.Create(pair.Key, Rounded(pair.Value, half))));

    /// <summary>A stiff decay rate lies beyond float16, and stays float32, as a call keeps it.</summary>
    private static TensorData Rounded(TensorData tensor, Precision half)
    {
        if (!tensor.ElementType.IsFloatingPoint())
            return tensor;
        var bytes = new byte[tensor.Count * 2];
        tensor.Read(0, bytes, half.StorageType());
        var rounded = TensorData.FromBytes(bytes, half.StorageType(), tensor.Shape);
        return rounded.ToArray<float>().All(float.IsFinite) ? rounded : tensor;
    }
}
