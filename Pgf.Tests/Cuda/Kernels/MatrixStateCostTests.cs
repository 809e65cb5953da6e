using Pgf.Emulator.Control;
using Pgf.Native;
using Pgf.Native.Checks;
using Pgf.Native.Cuda;
using Pgf.Native.Kernels;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

/// <summary>How the scans whose state is a matrix use a GPU of 128 multiprocessors.</summary>
internal sealed class MatrixStateCostTests : EmulatedKernelFixture
{
    private const int LeastWarps = 768;

    [Test]
    public void One_sequence_of_Mamba2_fills_the_GPU_in_two_launches([Values(2048, 2100)] int steps)
    {
        var args = new OuterScanArgs { Batch = 1, Steps = steps, Heads = 24, Groups = 1, Keys = 128, Values = 64 };
        ShouldFillTheGpu(launches: 2, queue => queue.OuterScan(JetKind.Dual, args));
    }

    [Test]
    public void Outer_scan_loses_few_passes_to_bank_conflicts([Values(JetKind.Real, JetKind.Dual)] JetKind jet) =>
        ShouldHaveFewConflicts(jet, new OuterCase(1, 48, 1, 128, 64) { Full = true }.Run);

    [Test]
    public void One_sequence_of_16_heads_fills_the_GPU_with_the_rank_one_scan([Values(64, 128)] int width)
    {
        var args = new RankOneScanArgs { Batch = 1, Steps = 2048, Heads = 16, Groups = 16, DeltaRule = true };
        ShouldFillTheGpu(
            launches: 3, queue => queue.RankOneScan(JetKind.Dual, args with { Keys = width, Values = width }));
    }

    [Test]
    public void Rank_one_scan_loses_few_passes_to_bank_conflicts([Values] bool deltaRule) =>
        ShouldHaveFewConflicts(JetKind.Dual, new RankOneCase(1, 48, 1, 64, 64) { DeltaRule = deltaRule }.Run);

    /// <summary>One block of each launch runs, on absent operands.</summary>
    private void ShouldFillTheGpu(int launches, Action<KernelQueue> scan)
    {
        Set(Setting.ProfiledBlocks, 1);
        using var gpu = Open(Route.CommittedPtx, ScanForm.Auto);
        using var queue = gpu.CreateQueue(ElementType.Float32);

        scan(queue);
        queue.Finish();

        PtxEmulator.Profiles.Should().HaveCount(launches)
            .And.OnlyContain(launch => launch.Blocks * launch.BlockWarps >= LeastWarps);
    }

    private void ShouldHaveFewConflicts(JetKind jet, Action<Workbench> scan)
    {
        using var gpu = Open(Route.CommittedPtx, ScanForm.TimeSplit);
        using var bench = new Workbench(gpu, ElementType.Float32) { Jet = jet, Dense = true };
        scan(bench);
        bench.Queue.Finish();

        PtxEmulator.Counters.Values.Should().Contain(kernel => kernel.SharedRequests > 0);
        foreach (var (name, kernel) in PtxEmulator.Counters.Where(pair => pair.Value.SharedRequests > 0))
        {
            double lost = (double)kernel.BankConflicts / (kernel.SharedRequests + kernel.BankConflicts);
            TestContext.Out.WriteLine($"{name}, {jet}: {lost:P1} of passes lost");
            lost.Should().BeLessThanOrEqualTo(0.1, name);
        }
    }
}
