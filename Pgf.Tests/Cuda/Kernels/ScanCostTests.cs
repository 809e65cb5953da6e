using Pgf.Emulator.Control;
using Pgf.Native;
using Pgf.Native.Checks;
using Pgf.Native.Cuda;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

/// <summary>The emulator's counts for the dual Euler scan of one sequence, with a tangent on every input.</summary>
internal sealed class ScanCostTests : EmulatedKernelFixture
{
    private const int Steps = 1536, Channels = 256, States = 16;
    private const double Updates = Steps * Channels * States;

    /// <summary>Both planes of U, Δ, Y, B and C, and of A and the first and last states, once each.</summary>
    private const double LeastBytes =
        2 * sizeof(float) * ((Steps * ((3 * Channels) + (2 * States))) + (3 * States * Channels));

    [Test]
    public void Scan_keeps_to_its_instructions_and_traffic(
        [Values] Route route, [Values(ScanForm.OnePass, ScanForm.TimeSplit)] ScanForm form)
    {
        using var gpu = Open(route, form);
        var kernels = Count(gpu).Values;

        double bytes = kernels.Sum(kernel => kernel.GlobalBytes);
        TestContext.Out.WriteLine(
            $"{string.Join(" + ", kernels.Select(kernel => $"{kernel.Instructions / Updates:F2}"))} instructions an "
            + $"update, {bytes / LeastBytes:F3} of the least traffic.");
        kernels.Should().HaveCount(form == ScanForm.OnePass ? 1 : 3);
        kernels.Should().OnlyContain(kernel => kernel.Instructions <= 31 * Updates);
        bytes.Should().BeInRange(LeastBytes, LeastBytes * (form == ScanForm.OnePass ? 1.15 : 1.8));
        (32.0 * kernels.Sum(kernel => kernel.GlobalSectors)).Should().BeLessThan(1.01 * bytes, "access is coalesced");
        kernels.Should().OnlyContain(kernel => kernel.LocalBytes == 0 && kernel.Float64Instructions == 0);
    }

    [TestCase(1, 3)]
    [TestCase(128, 1)]
    public void Time_is_split_only_where_one_pass_would_leave_the_GPU_idle(int batch, int launches)
    {
        Set(Setting.Multiprocessors, 16);
        using var gpu = Open(Route.CommittedPtx, ScanForm.Auto);
        using var bench = new Workbench(gpu, ElementType.Float32);
        var args = new ScanCase(batch, Steps, 1, 1).Arguments(bench);
        Set(Setting.LastBlocks, batch == 1 ? 0 : 1);

        bench.Queue.DiagonalScan(JetKind.Real, args);
        bench.Queue.Finish();

        PtxEmulator.Counters.Should().HaveCount(launches);
    }

    private static Dictionary<string, KernelCounters> Count(CudaBackend gpu)
    {
        using var bench = new Workbench(gpu, ElementType.Float32) { Jet = JetKind.Dual, Dense = true };
        var args = new ScanCase(1, Steps, Channels, States).Arguments(bench);
        bench.Queue.DiagonalScan(bench.Jet, args);
        bench.Queue.Finish();
        return PtxEmulator.Counters;
    }
}
