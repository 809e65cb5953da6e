using Pgf.Native;
using Pgf.Native.Checks;
using Pgf.Native.Cuda;
using Pgf.Native.Kernels;

namespace Pgf.Tests.Cuda.Kernels;

internal sealed class ScanAccuracyTests : KernelFixture
{
    [TestCase(Route.CommittedPtx, ScanForm.OnePass, Discretization.Euler)]
    [TestCase(Route.RunTime, ScanForm.TimeSplit, Discretization.Euler)]
    [TestCase(Route.RunTime, ScanForm.OnePass, Discretization.Zoh)]
    [TestCase(Route.RunTime, ScanForm.TimeSplit, Discretization.Phi1)]
    public void Tangent_is_within_1e_6_over_30000_steps_at_every_stiffness(
        Route route, ScanForm form, Discretization rule)
    {
        // A channel for each log|A| from −16 to 8 with a constant Δ, and then for each with a random Δ.
        const int Steps = 30_000, Rates = 25, Channels = 2 * Rates, States = 2;
        static double Rate(int column) => -Math.Exp((column % Rates) - 16) * (1 + (column / Channels * 0.3));
        using var gpu = Open(route, form);

        var (actual, expected) = RunOnBoth(gpu, bench =>
        {
            var args = Arguments(bench, new ScanCase(1, Steps, Channels, States) { Rule = rule });
            args.A = bench.Input(
                1, States * Channels, (plane, _, column) => Rate(column) * (plane == 0 ? 1 : bench.Uniform()));
            args.Delta = bench.Input(Steps, Channels, (plane, _, channel) =>
                plane > 0 ? bench.Uniform(-0.1, 0.1) : channel < Rates ? 0.1 : bench.Uniform(0.001, 0.2));
            bench.Queue.DiagonalScan(bench.Jet, args);
        });

        double[] errors = [.. Enumerable.Range(0, Channels).Select(channel => KernelCheck.RelativeError(
            Column(actual[^1], Channels, channel), Column(expected[^1], Channels, channel)))];
        TestContext.Out.WriteLine($"Worst: {errors[..Rates].Max():E1} constant, {errors[Rates..].Max():E1} random.");
        errors.Should().OnlyContain(error => error <= 1e-6);
    }

    [Test]
    public void Gradients_are_within_1e_6_over_10000_steps_of_weak_decay([Values] ScanForm form)
    {
        var scan = new ScanCase(1, 10_000, 8, 2) { LowestRate = -1e-3 };
        using var gpu = Open(Route.CommittedPtx, form);

        new KernelCheck("long", scan.Run).Error(gpu, Cpu).Should().BeLessThanOrEqualTo(1e-6);
    }

    [Test]
    public void Tangent_is_exactly_zero_before_a_pulse_and_after_a_reset(
        [Values] Route route, [Values(ScanForm.OnePass, ScanForm.TimeSplit)] ScanForm form)
    {
        const int Steps = 150, Channels = 3, Pulse = 37, Reset = 107;
        using var gpu = Open(route, form);

        double[] tangent = RunOnBoth(gpu, bench =>
        {
            var args = Arguments(bench, new ScanCase(1, Steps, Channels, 9) { Full = true });
            DropTangents(ref args);
            bench.Sparse = false;
            args.U = bench.Input(Steps, Channels, (plane, step, _) => plane == 0 || step == Pulse ? 1 : 0);
            args.Reset = bench.Integers(Steps, step => step == Reset ? 1 : 0);
            bench.Queue.DiagonalScan(bench.Jet, args);
        }).Actual[^1];

        tangent[..(Pulse * Channels)].Should().AllBeEquivalentTo(0.0);
        tangent[(Pulse * Channels)..(Reset * Channels)].Should().OnlyContain(value => Math.Abs(value) > 0);
        tangent[(Reset * Channels)..].Should().AllBeEquivalentTo(0.0);
    }

    [Test]
    public void Decayed_tangent_keeps_its_accuracy_to_1e_30_and_ends_as_zero(
        [Values(ScanForm.OnePass, ScanForm.TimeSplit)] ScanForm form)
    {
        const int Steps = 400;
        using var gpu = Open(Route.CommittedPtx, form);

        var (actual, expected) = RunOnBoth(gpu, bench =>
        {
            var args = Arguments(bench, new ScanCase(1, Steps, 1, 1));
            (args.A, args.Delta) = (bench.Input(1, 1, -1, -1), bench.Input(1, 1, 0.25, 0.25));
            DropTangents(ref args);
            args.U = bench.Input(Steps, 1, (_, step, _) => step == 0 ? 1 : 0);
            bench.Queue.DiagonalScan(bench.Jet, args);
        });

        // An exponent of −69, rounded to float32, is itself uncertain by 4e-6.
        var ratios = actual[^1].Zip(expected[^1]).Where(pair => Math.Abs(pair.Second) > 1e-30).ToList();
        ratios.Should().HaveCountGreaterThan(200)
            .And.OnlyContain(pair => Math.Abs((pair.First / pair.Second) - 1) < 1e-5);
        actual[1].Should().Equal([0.0], "the final state's tangent is near e⁻¹⁰⁰");
    }

    private static DiagonalScanArgs Arguments(Workbench bench, ScanCase scan)
    {
        (bench.Jet, bench.Dense) = (JetKind.Dual, true);
        return scan.Arguments(bench);
    }

    private static void DropTangents(ref DiagonalScanArgs args)
    {
        (args.Delta, args.DeltaBias, args.A) = (args.Delta.Plane(0), args.DeltaBias.Plane(0), args.A.Plane(0));
        (args.B, args.C, args.StateIn) = (args.B.Plane(0), args.C.Plane(0), args.StateIn.Plane(0));
        (args.Skip, args.Gate) = (args.Skip.Plane(0), args.Gate.Plane(0));
    }

    private static double[] Column(double[] matrix, int width, int column) =>
        [.. Enumerable.Range(0, matrix.Length / width).Select(row => matrix[(row * width) + column])];
}
