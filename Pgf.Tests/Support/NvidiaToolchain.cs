using Pgf.Bench.GpuModel.Machine;
using Pgf.Emulator.Control;
using Pgf.Native.Cuda;
using Pgf.Native.Cuda.Compilation;

namespace Pgf.Tests.Support;

/// <summary>NVIDIA's own compilers, which <c>.ci/run</c> installs. They need no GPU.</summary>
internal static class NvidiaToolchain
{
    /// <summary>Tests that take minutes each, and have Cake targets of their own.</summary>
    public const string Matrix = "ToolchainMatrix", Repeats = "ToolchainRepeats";

    public static bool IsInstalled => CudaToolkit.Find(13) is not null;

    /// <summary>Without the compilers, the test is skipped.</summary>
    public static CudaToolkit Release(int major)
    {
        if (!IsInstalled)
            Assert.Ignore($"{CudaToolkit.Variable} is not set. See ./build.sh --target InstallToolchain.");
        // The stand-in must be loaded first, or NVIDIA's library would take its name for the rest of the run.
        PtxEmulator.Load();
        return CudaToolkit.Find(major)!;
    }

    /// <summary>Options by which the emulator runs what a release's NVRTC writes.</summary>
    public static CudaOptions OptionsFor(this CudaToolkit toolkit, ScanForm form = ScanForm.OnePass) =>
        TestGpu.Options(compiled: true, form) with { NvrtcFolder = toolkit.NvrtcFolder, CompileToPtx = true };

    /// <summary>The emulator's usual driver is too old for that PTX.</summary>
    public static IDisposable NewestDriver() => PtxEmulator.With(Setting.DriverVersion, PtxEmulator.NewestDriver);

    public static KernelCompiler Compiler(CudaOptions options, int architecture)
    {
        var gpu = new GpuInfo(0, "PTX emulator", architecture, 1, 0, PtxEmulator.NewestDriver);
        return KernelCompiler.Find(gpu, options, out string route) ?? throw new InvalidOperationException(route);
    }

    /// <summary>What ptxas makes of the PTX that the release's NVRTC writes, for each kernel of a module.</summary>
    public static Dictionary<string, Resources> Assemble(this CudaToolkit toolkit, KernelKey module, int architecture)
    {
        byte[] ptx = Compiler(toolkit.OptionsFor(), architecture).Compile(module);
        return toolkit.Assemble(System.Text.Encoding.UTF8.GetString(ptx).TrimEnd('\0'), architecture);
    }
}
