using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators.Diagonal;

/// <summary>The CPU picks a loop by the range of ΔA. Each must be exact right up to its limits.</summary>
public sealed class TransitionTests
{
    // Whole registers at every width, and a state that has no partner.
    private const int Length = 70, Channels = 16, States = 3;

    private static IReadOnlyList<TestDevice> Cpus => TestDevice.Cpus;

    [Test]
    public void Derivatives_in_delta_or_A_alone_equal_the_plain_loop_on_both_sides_of_each_limit(
        [ValueSource(nameof(Cpus))] TestDevice device,
        [Values] Discretization discretization,
        [Values(0.34, 0.36, 0.49, 0.52, 0.98, 1.03, 4)] double exponent)
    {
        var random = new Random(1);
        var x = random.Selective(1, Length, Channels, States);
        x.Delta = random.Uniform(0.249, 0.251, 1, Length, Channels);
        x.A = random.Uniform(-4.01 * exponent, -3.99 * exponent, Channels, States);
        var g = new Outputs { Y = random.Noise(x.U.Shape) };
        var scan = new SelectiveScan(device.Device) { Discretization = discretization };
        var exact = new CallOptions { Precision = Precision.Float64 };

        foreach (string name in new[] { "delta", "A" })
        {
            var v = new SelectiveInputs { [name] = random.Noise(x[name].Shape) };
            var (value, tangent) = scan.Jvp(x, v);
            var (_, gradient, product) = scan.Hvp(x, g, v);

            var expected = SelectiveLoop.Run(x, v, discretization);
            SelectiveLoop.WorstChannel(value.Y, expected.Y).Should().BeLessThan(1e-6);
            SelectiveLoop.WorstChannel(tangent.Y, expected.Tangent).Should().BeLessThan(1e-6);
            var reference = scan.Hvp(x, g, v, exact);
            gradient.ShouldMatch(reference.Gradient, 3e-6);
            product.ShouldMatch(reference.Product, 3e-6);
            double along = Dot(reference.Gradient[name], v[name]);
            (along / Dot(scan.Jvp(x, v, exact).Tangent.Y, g.Y)).Should().BeApproximately(1, 1e-10);
        }
    }

    [Test]
    public void A_decay_beyond_the_normal_numbers_is_zero(
        [ValueSource(nameof(Cpus))] TestDevice device, [Values(85, 87, 89, 200)] double exponent)
    {
        var x = new SelectiveInputs
        {
            U = Fill(index => index < Channels ? 1 : 0, 1, 2, Channels),
            Delta = Constant(1, 1, 2, Channels),
            A = Constant(-exponent, Channels, 1),
            B = Constant(1, 1, 2, 1),
            C = Constant(1, 1, 2, 1),
        };

        float last = new SelectiveScan(device.Device).Run(x).Y.ToArray<float>()[^1];

        ((double)last).Should().BeApproximately(Math.Exp(-exponent), (1e-5 * Math.Exp(-exponent)) + 3e-38);
    }

    [Test]
    public void A_nan_in_delta_spoils_no_earlier_step([ValueSource(nameof(Cpus))] TestDevice device)
    {
        var ones = Constant(1, 1, 10, 1);
        var x = new SelectiveInputs { U = ones, B = ones, C = ones, A = Constant(-1, 1, 1) };
        x.Delta = Fill(t => t < 8 ? 130 : t == 8 ? double.NaN : 0.01, 1, 10, 1);

        new SelectiveScan(device.Device).Invoking(scan => scan.Run(x))
            .Should().Throw<NonFiniteException>().WithMessage("*at step 8*");
    }
}
