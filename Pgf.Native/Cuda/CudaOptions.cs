using Pgf.Native.Cuda.Compilation;

namespace Pgf.Native.Cuda;

/// <summary>How a scan is spread over the GPU.</summary>
internal enum ScanForm
{
    /// <summary>One pass where batch × channels fills the GPU, else time split.</summary>
    Auto,

    OnePass,

    /// <summary>Segments side by side, and a later pass for the states that enter them.</summary>
    TimeSplit,
}

/// <summary>
/// The choices that are made once for a GPU. The environment gives the defaults that users may change.
/// </summary>
internal sealed record CudaOptions
{
    /// <summary>Holds <c>off</c>, or the folder of an NVRTC library.</summary>
    public const string NvrtcVariable = "PGF_NVRTC";

    public const string CacheVariable = "PGF_KERNEL_CACHE";

    public ScanForm ScanForm { get; init; }

    /// <summary>
    /// Whether to specialise kernels at run time where NVRTC is found, or load only the committed PTX.
    /// </summary>
    public bool UseNvrtc { get; init; } = !"off".Equals(Setting(NvrtcVariable), StringComparison.OrdinalIgnoreCase);

    /// <summary>The only folder to take NVRTC from, or null to look in the usual places.</summary>
    public string? NvrtcFolder { get; init; } = Setting(NvrtcVariable);

    /// <summary>Asks NVRTC for PTX even where it could write a CUBIN, which the emulator cannot run.</summary>
    public bool CompileToPtx { get; init; }

    /// <summary>Where compiled kernels are kept between runs, or null to keep none.</summary>
    public string? CacheFolder { get; init; } = Setting(CacheVariable) ?? KernelCache.DefaultFolder();

    public KernelSources Sources { get; init; } = KernelSources.Embedded;

    /// <summary>The caller's stream, on which every kernel then runs; or null for a stream per queue.</summary>
    public nint? Stream { get; init; }

    /// <summary>The most freed memory to keep for the next flow, on the device and again on the host.</summary>
    /// <remarks>By default it is eight tiles' worth, which holds a flow's three slots and its activations.</remarks>
    public long? PoolBytes { get; init; }

    /// <summary>Replaces <see cref="CudaBackend.TileBytes"/>.</summary>
    public long? TileBytes { get; init; }

    /// <summary>Hears of what costs speed but does not stop a call. Any thread may call it.</summary>
    public Action<string>? Warn { get; init; }

    /// <summary>Hears of each launch, with the type of its parameter.</summary>
    public Action<KernelKey, Type>? Observe { get; init; }

    private static string? Setting(string variable) =>
        Environment.GetEnvironmentVariable(variable) is { Length: > 0 } value ? value : null;
}
