using Pgf.Emulator.Control;
using Pgf.Native.Checks;
using Pgf.Native.Cuda;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda;

/// <summary>The launches of the kernel checks, which reach every kernel. Its user must not run in parallel.</summary>
internal static class LaunchSurvey
{
    /// <summary>Each kernel at each shape, and the type of its parameter.</summary>
    public static IReadOnlyCollection<(KernelKey Key, Type Parameter)> Launches => field ??= Take();

    private static HashSet<(KernelKey, Type)> Take()
    {
        HashSet<(KernelKey, Type)> launches = [];
        using var noBlocks = PtxEmulator.With(Setting.LastBlocks, -1);
        foreach (var form in (ScanForm[])[ScanForm.OnePass, ScanForm.TimeSplit])
        {
            var options = TestGpu.Options(compiled: false, form);
            using var gpu = new CudaBackend(0, options with { Observe = (key, type) => launches.Add((key, type)) });
            foreach (var check in KernelChecks.All)
                check.Run(gpu, ElementType.Float32);
        }

        return launches;
    }
}
