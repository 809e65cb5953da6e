using Pgf.Emulator.Control;
using Pgf.Native.Checks;
using Pgf.Native.Cuda;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

internal sealed class KernelCheckTests : KernelFixture
{
    private static IEnumerable<object[]> Cases =>
        from check in KernelChecks.All
        from route in Enum.GetValues<Route>()
        from form in (ScanForm[])[ScanForm.OnePass, ScanForm.TimeSplit]
        where form == ScanForm.OnePass || check.Name.StartsWith("scan", StringComparison.Ordinal)
        select new object[] { check, route, form };

    [TestCaseSource(nameof(Cases))]
    public void Kernel_agrees_with_the_CPU(KernelCheck check, Route route, ScanForm form)
    {
        // The search for races is slow, and both routes touch the same memory.
        using var races = TestGpu.IsEmulated && route == Route.CommittedPtx
            ? PtxEmulator.With(Setting.GlobalRaces, 1)
            : null;
        using var gpu = Open(route, form);
        check.Error(gpu, Cpu).Should().BeLessThanOrEqualTo(KernelCheck.Tolerance);
    }
}
