using Pgf.Native.Cpu;
using Pgf.Native.Cuda;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

internal enum Route
{
    CommittedPtx,
    RunTime,
}

[NonParallelizable]
internal abstract class KernelFixture
{
    protected static CpuBackend Cpu { get; } = new(1);

    [TearDown]
    public void Recover() => PtxEmulator.Recover();

    protected static CudaBackend Open(Route route, ScanForm form = ScanForm.OnePass)
    {
        PtxEmulator.Load();
        return new(0, new CudaOptions
        {
            UseNvrtc = route == Route.RunTime,
            ScanForm = form,
            CacheFolder = Repository.PathOf("artifacts", "kernel-cache"),
            Warn = Assert.Fail,
        });
    }
}
