using System.Globalization;
using Microsoft.Extensions.Logging;
using Pgf.Devices;
using Pgf.Files;
using Pgf.Native.Cuda;
using Pgf.Native.Cuda.Compilation;

namespace Pgf;

// Finding GPUs, and choosing among the devices.
public sealed partial class Device
{
    /// <summary>Names the device that <see cref="Best(ILogger)"/> gives, in the words of <c>--device</c>.</summary>
    internal const string ChoiceVariable = "PGF_DEVICE";

    /// <summary><c>cpu</c> or <c>cuda:N</c>.</summary>
    public string Id => _backend is CudaBackend gpu ? $"cuda:{gpu.Gpu.Index}" : "cpu";

    /// <summary>
    /// The largest GPU that gets a tiny case right, or else the CPU. The environment variable <c>PGF_DEVICE</c>
    /// overrides the choice with <c>cpu</c> or <c>cuda:N</c>. Only the CPU computes in float64.
    /// </summary>
    /// <param name="logger">Is warned of a GPU that is passed over, and as in <see cref="Cuda"/>.</param>
    public static Device Best(ILogger? logger = null) => Open("auto", null, OptionsFor(logger));

    /// <summary>An NVIDIA GPU of compute capability 7.5 or later. It needs the driver, and no toolkit.</summary>
    /// <param name="index">Its place among the GPUs that the process can see.</param>
    /// <param name="stream">
    /// A <c>CUstream</c> or <c>cudaStream_t</c> of that GPU's primary context, on which all kernels then run, after the
    /// work that is already in it. It stays the caller's, and must outlive the device and its flows.
    /// </param>
    /// <param name="logger">Is warned of what costs speed, such as a kernel that NVRTC failed to compile.</param>
    /// <exception cref="DeviceException">There is no driver, or no such GPU, or it is too old.</exception>
    public static Device Cuda(int index = 0, nint? stream = null, ILogger? logger = null) =>
        new(new CudaBackend(index, OptionsFor(logger) with { Stream = stream }));

    /// <summary>Lists the CPU and every GPU, with the reason for any that is missing or cannot be used.</summary>
    /// <remarks>Each GPU is given the tiny case of <see cref="Best(ILogger)"/>, which can take a few seconds.</remarks>
    public static IReadOnlyList<DeviceInfo> Survey() => Survey(new CudaOptions());

    /// <summary>Opens a device by a name as a user would type it.</summary>
    /// <param name="name">
    /// <c>auto</c>, which is as <see cref="Best"/>; <c>cpu</c>; <c>cuda</c>; or <c>cuda:N</c>.
    /// </param>
    /// <param name="threads">The CPU's threads. By default, one for each core.</param>
    /// <param name="logger">Told why a GPU or its compiler is passed over.</param>
    /// <param name="workerIndex">
    /// For several workers on one machine: this one's number, by which they take GPUs in turn.
    /// </param>
    public static Device Open(string name, int? threads = null, ILogger? logger = null, int workerIndex = 0) =>
        Open(name, threads, OptionsFor(logger), workerIndex: workerIndex);

    internal static IReadOnlyList<DeviceInfo> Survey(CudaOptions options)
    {
        using var cpu = Cpu();
        var processor = new DeviceInfo("cpu", cpu.Name, "");
        string absence;
        try
        {
            if (Gpus.Find(out absence) is [_, ..] gpus)
                return [processor, .. gpus.Select(gpu => Examine(gpu, options))];
        }
        catch (DeviceException error)
        {
            absence = error.Message;
        }

        return [processor, new DeviceInfo("cuda", "no GPU", "", absence)];
    }

    /// <param name="name"><c>auto</c>, <c>cpu</c>, <c>cuda</c> or <c>cuda:N</c>.</param>
    /// <param name="threads">For the CPU, should it be that.</param>
    /// <param name="options">For a GPU, should it be that.</param>
    /// <param name="origin">Where the name came from, for a message.</param>
    /// <param name="workerIndex">A machine's processes take its GPUs in turn, unless the name has an index.</param>
    internal static Device Open(
        string name, int? threads, CudaOptions options, string origin = "The device", int workerIndex = 0)
    {
        if (name == "auto" && Environment.GetEnvironmentVariable(ChoiceVariable) is { Length: > 0 } chosen)
            (name, origin) = (chosen, ChoiceVariable);
        return name.Split(':') switch
        {
            ["auto"] => BestGpu(options, workerIndex) ?? Cpu(threads),
            ["cpu"] => Cpu(threads),
            ["cuda"] => new(new CudaBackend(workerIndex % Math.Max(1, Gpus.Find(out _).Count), options)),
            ["cuda", var number] when int.TryParse(number, NumberStyles.None, null, out int index) =>
                new(new CudaBackend(index, options)),
            _ => throw new InputException($"{origin} is {Wording.Quote(name)}. Expected auto, cpu, cuda or cuda:N."),
        };
    }

    /// <summary>A machine with no driver or no GPU is ordinary, and gets no warning.</summary>
    internal static Device? BestGpu(CudaOptions options, int workerIndex = 0)
    {
        var gpus = Attempt(() => Gpus.Find(out _), "No GPU is used") ?? [];
        var ranked = gpus.OrderByDescending(gpu => gpu.Multiprocessors).ToList();
        return ranked.Select((_, place) => ranked[(place + workerIndex) % ranked.Count])
            .Select(gpu => Attempt(() => GpuTrial.Open(gpu.Index, options), "A GPU is passed over"))
            .FirstOrDefault(device => device is not null);

        T? Attempt<T>(Func<T> step, string consequence)
            where T : class
        {
            try
            {
                return step();
            }
            catch (DeviceException error)
            {
                options.Warn?.Invoke($"{consequence}, so the work may fall to the CPU. {error.Message}");
                return null;
            }
        }
    }

    private static DeviceInfo Examine(GpuInfo gpu, CudaOptions options)
    {
        List<string> details = [gpu.Summary];
        string? problem = gpu.Problem;
        try
        {
            if (problem is null)
            {
                KernelCompiler.Find(gpu, options, out string route);
                details.Add($"Kernels: {route}.");
                GpuTrial.Open(gpu.Index, options with { Warn = details.Add }).Dispose();
            }
        }
        catch (DeviceException error)
        {
            problem = error.Message;
        }

        return new DeviceInfo($"cuda:{gpu.Index}", gpu.Name, string.Join('\n', details), problem);
    }

    private static CudaOptions OptionsFor(ILogger? logger) =>
        new() { Warn = logger is null ? null : warning => LogWarning(logger, warning) };

    [LoggerMessage(EventId = 1, Level = LogLevel.Warning, Message = "{Warning}")]
    private static partial void LogWarning(ILogger logger, string warning);
}
