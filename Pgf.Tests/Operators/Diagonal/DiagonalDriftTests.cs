using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators.Diagonal;

/// <summary>
/// The float32 tangent against float64, channel by channel, where a plain loop drifts. The CPU takes a million steps,
/// and a GPU, which may be emulated, a hundredth of that.
/// </summary>
public sealed class DiagonalDriftTests
{
    private const int Million = 1_000_000;

    /// <summary>
    /// Each channel's damping and phase per step: from none through slow, fast and resonant to stiff.
    /// </summary>
    private static readonly (double Damping, double Phase)[] Poles =
    [
        (0, 1), (1e-7, 1e-4), (1e-7, 0.3), (1e-7, 3.14), (1e-6, 31.7), (1e-7, 314.5), (1e-5, Math.PI / 16), (1e-3, 2),
        (0.1, 2.5), (30, 1), (3000, 100),
    ];

    private static readonly double[] Decays =
        [1, 1 - 1e-7, 1 - 1e-5, 0.999, 0.5, 1e-20, 0, -0.5, -1 + 1e-5, -1 + 1e-7, -1];

    private static TestDevice[] Devices => [TestDevice.Cpus[0], .. TestDevice.Gpus];

    public enum Sampling
    {
        Steady,
        Even,
        Irregular,
    }

    [Test]
    public void S4d_keeps_its_phase([ValueSource(nameof(Devices))] TestDevice device, [Values] Sampling sampling)
    {
        var (random, length, channels) = (new Random(1), LengthOn(device), Poles.Length);
        var x = new S4dInputs
        {
            U = Repeating(random, length, channels),
            Delta = sampling switch
            {
                Sampling.Steady => Constant(0.1, channels),
                Sampling.Even => Repeating(random, length, channels, 0.1, 0.1),
                _ => Repeating(random, length, channels, 0.05, 0.15),
            },
            A = Rates(1 / 0.1),
            B = random.Noise(channels, 1, 2),
            C = random.Noise(channels, 1, 2),
        };

        // A direction in A outgrows all others where the damping is weak, so each set gets its own turn.
        ShouldNotDrift(on => new S4dScan(on), device, x, new S4dInputs { U = Repeating(random, length, channels) });
        ShouldNotDrift(
            on => new S4dScan(on), device, x, new S4dInputs { A = random.Noise(channels, 1, 2), Delta = x.Delta });
    }

    [Test]
    public void Hyena_keeps_its_phase([ValueSource(nameof(Devices))] TestDevice device)
    {
        var (random, length, channels) = (new Random(2), LengthOn(device), Poles.Length);
        TensorData Steps() => Repeating(random, length, channels);
        var x = new HyenaInputs
        {
            Q = Steps(),
            K = Steps(),
            V = Steps(),
            LogPoles = Rates(1),
            Residues = random.Noise(channels, 1, 2),
            D = random.Noise(channels),
        };
        var v = new HyenaInputs { V = Steps(), LogPoles = random.Noise(channels, 1, 2) };

        ShouldNotDrift(on => new HyenaScan(on), device, x, v);
    }

    [Test]
    public void Linear_holds_for_decays_of_any_sign(
        [ValueSource(nameof(Devices))] TestDevice device, [Values] bool constantDrive)
    {
        var (random, length, channels) = (new Random(3), LengthOn(device), Decays.Length);
        TensorData Steps() =>
            constantDrive ? Repeating(random, length, channels, 0.1, 0.1) : Repeating(random, length, channels);
        var decays = Fill(channel => Decays[channel], channels);
        var x = new LinearInputs { A = Repeated(decays, length, channels), B = Steps() };

        ShouldNotDrift(on => new LinearScan(on), device, x, new LinearInputs { B = Steps() });
        ShouldNotDrift(on => new LinearScan(on), device, x, new LinearInputs { A = Steps(), B = Steps() });
    }

    [Test]
    public void The_ode_holds_for_tiny_steps_and_for_long_ones()
    {
        // W2 = −W1ᵀ makes it a gradient flow, which is stable. One sequence barely moves, and one forgets fast.
        var random = new Random(4);
        var w1 = random.Uniform(-1, 1, 4, 3);
        var x = new NeuralOdeInputs
        {
            U = random.Noise(2, Million, 1),
            Delta = Fill(step => step < Million ? 1e-6 : 0.7, 2, Million),
            W1 = w1,
            B1 = random.Uniform(-0.3, 0.3, 4),
            W2 = Fill(index => -w1.AsSpan<float>()[(index % 4 * 3) + (index / 4)], 2, 4),
            B2 = Constant(0.05, 2),
            H0 = random.Noise(2, 2),
        };

        ShouldNotDrift(
            on => new NeuralOde(on), TestDevice.Cpus[0], x, new NeuralOdeInputs { U = x.U, W2 = x.W2, H0 = x.H0 });
    }

    private static int LengthOn(TestDevice device) => device.IsCpu ? Million : Million / 100;

    private static TensorData Rates(double scale) =>
        Fill(
            index => scale * (index % 2 == 0 ? -Poles[index / 2].Damping : Poles[index / 2].Phase), Poles.Length, 1, 2);

    /// <summary>Noise that repeats after a prime number of elements, and so takes little memory.</summary>
    private static TensorData Repeating(
        Random random, int length, int channels, double least = -1, double greatest = 1) =>
        Repeated(random.Uniform(least, greatest, 300_007), length, channels);

    private static TensorData Repeated(TensorData period, int length, int channels) => TensorData.Generate<float>(
        (start, elements) =>
        {
            var source = period.AsSpan<float>();
            for (int index = 0, from = (int)(start % source.Length); index < elements.Length; index++)
            {
                elements[index] = source[from];
                from = from + 1 == source.Length ? 0 : from + 1;
            }
        },
        1,
        length,
        channels);

    private static void ShouldNotDrift<T>(Func<Device, Operator<T>> create, TestDevice device, T x, T v)
        where T : TensorSet, new()
    {
        var actual = create(device.Device).Jvp(x, v).Tangent.Y;
        var expected = create(TestDevice.Cpu).Jvp(x, v, new CallOptions { Precision = Precision.Float64 }).Tangent.Y;

        int channels = (int)actual.Shape[2], perSequence = (int)(actual.Count / actual.Shape[0]);
        double[] errors = new double[actual.Shape[0] * channels], sizes = new double[errors.Length];
        ReadOnlySpan<float> single = actual.AsSpan<float>();
        ReadOnlySpan<double> exact = expected.AsSpan<double>();
        for (int index = 0; index < single.Length; index++)
        {
            int lane = (index / perSequence * channels) + (index % channels);
            errors[lane] += (single[index] - exact[index]) * (single[index] - exact[index]);
            sizes[lane] += exact[index] * exact[index];
        }

        double[] relative = [.. errors.Zip(sizes, (error, size) => Math.Sqrt(error / size))];
        TestContext.Out.WriteLine(
            $"The channels' tangents are off by {string.Join(" ", relative.Select(error => $"{error:0.0e0}"))}");
        relative.Should().OnlyContain(error => error < 1e-5);
    }
}
