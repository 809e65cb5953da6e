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

    protected static CudaBackend Open(Route route, ScanForm form = ScanForm.OnePass)
    {
        if (!TestGpu.IsReal && !TestGpu.IsEmulated)
            Assert.Ignore("The emulator runs only on Linux.");
        return TestGpu.Open(route == Route.RunTime, form);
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
        Open(TestGpu.Options(route == Route.RunTime, form));
}
