using Pgf.Emulator.Control;
using Pgf.Native;
using Pgf.Native.Checks;
using Pgf.Native.Cuda;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

/// <summary>The emulator's counts for the Euler scan of one sequence, and the form that a shape gets.</summary>
internal sealed class ScanCostTests : EmulatedKernelFixture
{
    private const int Steps = 1024, Channels = 64, States = 16, WarpsOfBlock = 4;
    private const double Updates = Steps * Channels * States;

    /// <summary>Both planes of U, Δ, Y, B and C, and of A and the first and last states, once each.</summary>
    private const double LeastBytes =
        2 * sizeof(float) * ((Steps * ((3 * Channels) + (2 * States))) + (3 * States * Channels));

    // Each block reads B and C for itself, and a correction reads Δ and Y again. These segments are the shortest.
    [TestCase(1, "diagonal_scan", 37, 1.2)]
    [TestCase(8, "diagonal_scan_narrow", 43, 2.05)]
    [TestCase(16, "diagonal_scan diagonal_scan_correction", 74, 3.4)]
    public void Dual_scan_keeps_to_its_instructions_and_traffic(
        int multiprocessors, string names, double instructions, double traffic)
    {
        Set(Setting.Multiprocessors, multiprocessors);

        var kernels = Count(JetKind.Dual, new(1, Steps, Channels, States) { LowestRate = -0.1 });

        double bytes = kernels.Values.Sum(kernel => kernel.GlobalBytes);
        double each = kernels.Values.Sum(kernel => kernel.Instructions) / Updates;
        TestContext.Out.WriteLine($"{each:F1} instructions an update, {bytes / LeastBytes:F2} of the least traffic.");
        kernels.Keys.Should().BeEquivalentTo(names.Split(' '));
        each.Should().BeLessThanOrEqualTo(instructions);
        bytes.Should().BeInRange(LeastBytes, LeastBytes * traffic);
        (32.0 * kernels.Values.Sum(kernel => kernel.GlobalSectors)).Should().BeLessThan(1.01 * bytes, "it coalesces");
    }

    [Test]
    public void Scan_of_mamba_130m_is_one_launch_of_768_warps()
    {
        using var gpu = Open(Route.CommittedPtx, ScanForm.Auto);
        using var bench = new Workbench(gpu, ElementType.Float32);
        var args = new ScanCase(1, 1, 1536, States).Arguments(bench) with { Steps = 2048 };
        args.Y = args.Y with { Stride = 0 };

        bench.Queue.DiagonalScan(JetKind.Real, args);
        bench.Queue.Finish();

        PtxEmulator.Counters.Values.Should().ContainSingle().Which.Should().Match<KernelCounters>(
            kernel => kernel.Launches == 1 && kernel.Blocks * WarpsOfBlock == 768);
    }

    [Test]
    public void Time_split_gives_each_multiprocessor_8_warps_in_two_launches([Values] bool complex)
    {
        Set(Setting.Multiprocessors, 8);

        var kernels = Count(JetKind.Real, new(1, 2048, complex ? 8 : 32, States) { Complex = complex });

        kernels.Values.Should().HaveCount(2)
            .And.OnlyContain(kernel => kernel.Launches == 1 && kernel.Blocks * WarpsOfBlock == 8 * 8);
    }

    [Test]
    public void Correction_ends_once_the_state_has_decayed()
    {
        Set(Setting.Multiprocessors, 2);

        long Stored(double rate) => Count(
            JetKind.Real, new(1, 2048, 32, 4) { LowestRate = rate, HighestRate = rate })["diagonal_scan_correction"]
            .GlobalStores.Bytes;

        Stored(-100).Should().BeLessThan(Stored(-0.01) / 10);
    }

    private Dictionary<string, KernelCounters> Count(JetKind jet, ScanCase scan)
    {
        using var gpu = Open(Route.CommittedPtx, ScanForm.Auto);
        using var bench = new Workbench(gpu, ElementType.Float32) { Jet = jet, Dense = true };
        var args = scan.Arguments(bench);
        PtxEmulator.Reset();
        bench.Queue.DiagonalScan(jet, args);
        bench.Queue.Finish();
        return PtxEmulator.Counters;
    }
}
