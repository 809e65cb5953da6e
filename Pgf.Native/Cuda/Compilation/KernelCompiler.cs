namespace Pgf.Native.Cuda.Compilation;

/// <summary>Specialises kernels for their shapes and one GPU, through NVRTC and the disk cache.</summary>
internal sealed class KernelCompiler
{
    private static readonly SemaphoreSlim Processors = new(Environment.ProcessorCount);

    private readonly Nvrtc _nvrtc;
    private readonly KernelSources _sources;
    private readonly KernelCache? _cache;
    private readonly string _gpuName;

    /// <summary>
    /// Whether NVRTC knows this very GPU. If not, it writes PTX for an older one, which the driver compiles.
    /// </summary>
    private readonly bool _cubin;
    private readonly string _target;

    private KernelCompiler(Nvrtc nvrtc, int architecture, GpuInfo gpu, CudaOptions options)
    {
        _nvrtc = nvrtc;
        _sources = options.Sources;
        _cache = options.CacheFolder is { } folder ? new KernelCache(folder, options.Warn) : null;
        _gpuName = gpu.Name;
        _cubin = architecture == gpu.ComputeCapability && !options.CompileToPtx;
        _target = $"{(_cubin ? "sm" : "compute")}_{architecture}";
    }

    /// <summary>
    /// The compiler for a GPU, or null if it must do with the committed PTX. The route says which, and why.
    /// </summary>
    public static KernelCompiler? Find(GpuInfo gpu, CudaOptions options, out string route)
    {
        try
        {
            var nvrtc = options.UseNvrtc ? NvrtcSearch.Find(gpu.DriverVersion, options.NvrtcFolder) : null;
            int architecture = nvrtc?.Architectures.Where(known => known <= gpu.ComputeCapability).Append(0).Max() ?? 0;
            if (nvrtc is not null && architecture > 0)
            {
                var compiler = new KernelCompiler(nvrtc, architecture, gpu, options);
                route = $"compiled at run time by NVRTC {nvrtc.Version} for {compiler._target}";
                if (architecture != gpu.ComputeCapability)
                    route += $", because it does not know compute capability {gpu.Capability}";
                return compiler;
            }

            route = $"the built-in PTX, because {WhyNot(nvrtc, gpu, options)}";
        }
        catch (DeviceException error)
        {
            route = $"the built-in PTX, because NVRTC does not work: {error.Message.TrimEnd('.')}";
            options.Warn?.Invoke($"{gpu.Label} runs {route}.");
        }

        return null;
    }

    /// <summary>
    /// Fast math stays off: the kernels choose each approximate instruction themselves. Without the last option, some
    /// releases of NVRTC take a lambda for a host function, and refuse it.
    /// </summary>
    public static string[] Options(string target) =>
        [$"--gpu-architecture={target}", "--std=c++17", "--device-as-default-execution-space"];

    /// <summary>An image for the driver to load. Any number of threads may ask at once.</summary>
    /// <exception cref="DeviceException">The compilation failed, or has once ended a process.</exception>
    public byte[] Compile(in KernelKey key)
    {
        var source = _sources.Specialise(key);
        if (_cache?.Read(InputsOf(source)) is { } cached)
            return cached;

        // What crashes the compiler at one shape most likely does so at the others.
        string kernel = KernelCache.Hash(InputsOf(_sources.Specialise(key with { Shape = default })));
        byte[] image;
        Processors.Wait();
        try
        {
            if (_cache is not null && CrashGuard.FindCrash(_cache.Folder, kernel) is { } record)
                throw new DeviceException($"A process died while NVRTC compiled it. To try again, delete {record}.");
            using var guard = _cache is null ? null : new CrashGuard(_cache.Folder, kernel);
            image = _nvrtc.Compile(source, _sources.Headers, Options(_target), _cubin);
        }
        finally
        {
            Processors.Release();
        }

        _cache?.Write(InputsOf(source), image);
        return image;
    }

    private string[] InputsOf(SourceFile source) =>
    [
        _nvrtc.Version.ToString(), _gpuName, .. Options(_target), source.Text,
        .. _sources.Headers.SelectMany(header => (string[])[header.Name, header.Text]),
    ];

    private static string WhyNot(Nvrtc? nvrtc, GpuInfo gpu, CudaOptions options)
    {
        if (!options.UseNvrtc)
            return "NVRTC is turned off";
        if (nvrtc is not null)
            return $"NVRTC {nvrtc.Version} does not compile for compute capability {gpu.Capability}";
        string names = string.Join(", ", NvrtcSearch.FileNames(gpu.DriverVersion, OperatingSystem.IsWindows()));
        string place = options.NvrtcFolder is null ? "" : $" in {options.NvrtcFolder}";
        return $"no NVRTC that suits the driver ({names}) was found{place}";
    }
}
