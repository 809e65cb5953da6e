using Pgf.Native.Cuda;

namespace Pgf.Tests.Support;

/// <summary>
/// The GPU of this test run: a real one if <c>PGF_TEST_GPU</c> is 1, else the emulator. One process has one.
/// </summary>
internal static class TestGpu
{
    public static bool IsReal { get; } = Environment.GetEnvironmentVariable("PGF_TEST_GPU") == "1";

    public static bool IsEmulated { get; } = !IsReal && OperatingSystem.IsLinux();

    /// <summary>
    /// The folder of one of NVIDIA's NVRTCs, if <c>PGF_TEST_NVRTC</c> puts it in the place of the emulator's stand-in.
    /// </summary>
    public static string? NvrtcFolder { get; } =
        Environment.GetEnvironmentVariable("PGF_TEST_NVRTC") is { Length: > 0 } folder ? folder : null;

    public static string CacheFolder => Repository.PathOf("artifacts", "kernel-cache");

    /// <summary>
    /// Opens it by one route. A warning fails the test, since it means that a kernel came by the other.
    /// </summary>
    public static CudaBackend Open(bool compiled, ScanForm form)
    {
        if (!IsReal)
            PtxEmulator.Load();
        var gpu = new CudaBackend(0, Options(compiled, form));
        if (gpu.Kernels.Specialises == compiled)
            return gpu;
        gpu.Dispose();
        throw new InvalidOperationException($"This test needs NVRTC, but the GPU runs {gpu.Route}.");
    }

    public static CudaOptions Options(bool compiled, ScanForm form) => new()
    {
        UseNvrtc = compiled,
        NvrtcFolder = NvrtcFolder ?? new CudaOptions().NvrtcFolder,
        CompileToPtx = IsEmulated && NvrtcFolder is not null,
        ScanForm = form,
        CacheFolder = CacheFolder,
        // The emulator notices stale and unwritten memory only if every block is fresh.
        PoolBytes = IsReal ? null : 0,
        // It also fills all pinned memory, of which a flow takes three tiles.
        TileBytes = IsReal ? null : 4 << 20,
        Warn = Assert.Fail,
    };
}
