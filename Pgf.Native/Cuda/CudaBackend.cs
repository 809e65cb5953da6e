using Pgf.Native.Cuda.Compilation;
using Pgf.Native.Cuda.Driver;

namespace Pgf.Native.Cuda;

/// <summary>An NVIDIA GPU, through its primary context.</summary>
internal sealed unsafe class CudaBackend : Backend
{
    /// <summary><c>CU_STREAM_PER_THREAD</c>, which means another stream on each thread.</summary>
    private const nint PerThreadStream = 2;

    /// <summary>Below this a smaller tile would cost more than the overlap of its copies gains.</summary>
    private const long LeastSlotBytes = 4 << 20;

    private long _pinnableSlotBytes;
    private bool _warnedOfPageableMemory;

    /// <exception cref="DeviceException">There is no driver, no such GPU, or it is too old.</exception>
    public CudaBackend(int index = 0, CudaOptions? options = null)
    {
        Options = options ?? new CudaOptions();
        if (Options.Stream == PerThreadStream)
        {
            throw new DeviceException(
                "The per-thread default stream cannot be used, because a flow may move between threads. "
                + "Pass a stream that you created, or 0 for the legacy default stream.");
        }

        Gpu = Gpus.Describe(index);
        if (Gpu.Problem is { } problem)
            throw new DeviceException($"{Gpu.Label} cannot be used. {problem}");
        var compiler = KernelCompiler.Find(Gpu, Options, out string route);
        Route = route;
        Context = new GpuContext(Gpu, Options.PoolBytes ?? (8 * TileBytes));
        Kernels = new KernelLibrary(Context, compiler, Options);
    }

    public GpuInfo Gpu { get; }

    public CudaOptions Options { get; }

    /// <summary>Where the kernels come from, in words.</summary>
    public string Route { get; }

    public int Multiprocessors => Gpu.Multiprocessors;

    /// <summary>Major × 10 + minor, such as 86.</summary>
    public int ComputeCapability => Gpu.ComputeCapability;

    public override string Name => Gpu.Name;

    public override bool SharesHostMemory => false;

    /// <summary>
    /// Enough that a launch's few microseconds vanish, and little enough to leave the card to its owner.
    /// </summary>
    public override long TileBytes => Options.TileBytes ?? Math.Min(Gpu.MemoryBytes / 64, 128L << 20);

    public GpuContext Context { get; }

    public KernelLibrary Kernels { get; }

    public override DeviceBuffer Allocate(long bytes) => new GpuBuffer(Context, Context.DeviceMemory, bytes);

    public override long FitStaging(long slotBytes)
    {
        using var scope = Context.Enter();
        for (long bytes = slotBytes; bytes >= LeastSlotBytes; bytes /= 2)
        {
            // Pinning is slow, so a size that has once been granted is not tried again.
            if (bytes <= _pinnableSlotBytes)
                return bytes;
            if (Context.PinnedMemory.HasRoomFor(CudaStaging.SlotCount * bytes))
                return _pinnableSlotBytes = bytes;
        }

        return slotBytes;
    }

    public void WarnOfPageableMemory()
    {
        if (!Interlocked.Exchange(ref _warnedOfPageableMemory, true))
        {
            Options.Warn?.Invoke(
                $"The driver of {Gpu.Label} pins no more host memory, so tiles go through pageable memory, and their "
                + "copies do not overlap the kernels. A smaller tile needs less.");
        }
    }

    // A plain cuMemcpyHtoD may return while pageable bytes are still on their way, so both directions wait on a stream.
    public override void Upload(nint target, ReadOnlySpan<byte> source)
    {
        using var stream = OpenStream();
        fixed (byte* start = source)
        {
            stream.Upload(target, (nint)start, source.Length);
            stream.Synchronize();
        }
    }

    public override void Download(Span<byte> target, nint source)
    {
        using var stream = OpenStream();
        fixed (byte* start = target)
        {
            stream.Download((nint)start, source, target.Length);
            stream.Synchronize();
        }
    }

    public override KernelQueue CreateQueue(ElementType precision)
    {
        if (precision != ElementType.Float32)
        {
            throw new DeviceException(
                $"{Gpu.Label} computes in float32, not in {precision.Name()}. Use the CPU for that precision.");
        }

        return new CudaQueue(this);
    }

    /// <summary>The caller's stream if there is one, so that its earlier work comes first; else a new stream.</summary>
    public GpuStream OpenStream() => new(Context, Options.Stream);

    public override void Dispose() => Context.Dispose();
}
