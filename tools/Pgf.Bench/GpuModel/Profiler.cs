using System.Runtime.InteropServices;
using System.Text.Json;
using Pgf.Bench.GpuModel.Machine;
using Pgf.Emulator.Control;
using Pgf.Native.Cuda;

namespace Pgf.Bench.GpuModel;

/// <summary>Runs work on the emulator from the PTX of NVIDIA's NVRTC, and models each launch that it makes.</summary>
internal sealed unsafe class Profiler
{
    private const int SampledBlocks = 32, NewestDriver = 13_090;

    private readonly Dictionary<(string Ptx, string Kernel), (Resources, List<SassInstruction>)> _assembled = [];
    private readonly CudaToolkit _toolkit;
    private readonly nint _emulator;

    public Profiler(CudaToolkit toolkit, string emulatorFolder)
    {
        _toolkit = toolkit;
        // Once it is loaded by its path, the driver's plain name finds it.
        if (!NativeLibrary.TryLoad(Path.GetFullPath("libcuda.so.1", Path.GetFullPath(emulatorFolder)), out _emulator))
            throw new DeviceException($"{emulatorFolder} has no emulator. Run ./build.sh --target Emulator.");
        var set = (delegate* unmanaged<Setting, long, long>)NativeLibrary.GetExport(_emulator, "emulatorSet");
        set(Setting.ComputeCapability, LaunchModel.Architecture);
        set(Setting.Multiprocessors, LaunchModel.Multiprocessors);
        set(Setting.DriverVersion, NewestDriver);
        set(Setting.ProfiledBlocks, SampledBlocks);
    }

    public Device Open()
    {
        var gpu = new CudaBackend(0, new()
        {
            UseNvrtc = true,
            NvrtcFolder = _toolkit.NvrtcFolder,
            CompileToPtx = true,
            PoolBytes = 0,
            Warn = warning => throw new DeviceException(warning),
        });
        if (gpu.Kernels.Specialises)
            return new(gpu);
        gpu.Dispose();
        throw new DeviceException($"The model needs NVRTC, but the emulator runs {gpu.Route}.");
    }

    public List<LaunchModel> Model(Action<Device> work)
    {
        ((delegate* unmanaged<void>)NativeLibrary.GetExport(_emulator, "emulatorReset"))();
        using (var device = Open())
            work(device);

        nint report;
        fixed (byte* topic = "profiles"u8)
            report = ((delegate* unmanaged<byte*, nint>)NativeLibrary.GetExport(_emulator, "emulatorReport"))(topic);
        var profiles = JsonSerializer.Deserialize(Marshal.PtrToStringUTF8(report)!, ReportJson.Default.Profiles)!;
        Marshal.FreeCoTaskMem(report);
        return profiles.ConvertAll(Model);
    }

    private LaunchModel Model(LaunchProfile profile)
    {
        if (!_assembled.TryGetValue((profile.Ptx, profile.Kernel), out var kernel))
        {
            var (resources, listing) = _toolkit.Disassemble(profile.Ptx, LaunchModel.Architecture, profile.Kernel);
            _assembled[(profile.Ptx, profile.Kernel)] = kernel = (resources, SassInstruction.Parse(listing));
        }

        return new(profile, kernel.Item1, kernel.Item2);
    }
}
