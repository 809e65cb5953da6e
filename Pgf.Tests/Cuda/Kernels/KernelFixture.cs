using Pgf.Native;
using Pgf.Native.Checks;
using Pgf.Native.Cpu;
using Pgf.Native.Cuda;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

internal enum Route
{
    CommittedPtx,
    RunTime,
}

/// <summary>Tests of kernels that run on the emulator, or on a real GPU in the GPU job.</summary>
[NonParallelizable]
internal abstract class KernelFixture
{
    public static CpuBackend Cpu { get; } = new(1);

    protected static bool IsEmulated { get; } = Environment.GetEnvironmentVariable("PGF_TEST_GPU") != "1";

    /// <summary>A warning fails the test, since it means that a kernel came by the other route.</summary>
    public static CudaOptions OptionsFor(Route route, ScanForm form) => new()
    {
        UseNvrtc = route == Route.RunTime,
        ScanForm = form,
        CacheFolder = Repository.PathOf("artifacts", "kernel-cache"),
        Warn = Assert.Fail,
    };

    protected static CudaBackend Open(Route route, ScanForm form = ScanForm.OnePass)
    {
        if (IsEmulated)
            PtxEmulator.Load();
        return new(0, OptionsFor(route, form));
    }

    /// <summary>The planes of each result on the GPU, and on the CPU in float64.</summary>
    protected static (List<double[]> Actual, List<double[]> Expected) RunOnBoth(Backend gpu, Action<Workbench> script)
    {
        var check = new KernelCheck("", script);
        return (check.Run(gpu, ElementType.Float32), check.Run(Cpu, ElementType.Float64));
    }
}

/// <summary>Tests of kernels that need the emulator's counts or settings.</summary>
internal abstract class EmulatedKernelFixture : EmulatedGpuFixture
{
    protected CudaBackend Open(Route route, ScanForm form = ScanForm.OnePass) =>
        Open(KernelFixture.OptionsFor(route, form));
}
