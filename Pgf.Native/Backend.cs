namespace Pgf.Native;

/// <summary>
/// A device: its memory, and queues that run the kernel set on it. Any thread may call it at any time.
/// </summary>
internal abstract class Backend : IDisposable
{
    public abstract string Name { get; }

    /// <summary>Whether device addresses are host addresses, so that kernels can work in a caller's memory.</summary>
    public abstract bool SharesHostMemory { get; }

    /// <summary>
    /// The bytes of activations that one tile should keep alive: a cache's worth, or enough to fill a GPU.
    /// </summary>
    public abstract long TileBytes { get; }

    /// <summary>How many small flows it takes, each on a thread of its own, to keep the device busy.</summary>
    public virtual int Lanes => Math.Min(Environment.ProcessorCount, 8);

    /// <summary>Runs so many lanes of work at once. Each gets its number, and must not throw.</summary>
    public virtual void RunSideBySide(int lanes, Action<int> work)
    {
        Thread[] others = [.. Enumerable.Range(1, lanes - 1).Select(lane => new Thread(() => work(lane)))];
        Array.ForEach(others, thread => thread.Start());
        work(0);
        Array.ForEach(others, thread => thread.Join());
    }

    /// <summary>
    /// Calls the work once for each lane: side by side if the device has idle threads, and otherwise one after another.
    /// It allocates nothing, and the work must not throw.
    /// </summary>
    public virtual void Offer(int lanes, Action<int> work)
    {
        for (int lane = 0; lane < lanes; lane++)
            work(lane);
    }

    /// <summary>
    /// The size of a <see cref="Staging"/> slot that keeps its copies quick: the size wanted, unless the host memory
    /// for that is scarce.
    /// </summary>
    public virtual long FitStaging(long slotBytes) => slotBytes;

    /// <summary>Allocates memory, aligned to at least 64 bytes, whose contents are undefined.</summary>
    public abstract DeviceBuffer Allocate(long bytes);

    /// <summary>Copies to the device. Work that any queue is given after this returns sees the bytes.</summary>
    public abstract void Upload(nint target, ReadOnlySpan<byte> source);

    /// <summary>Copies from the device. The queue that wrote the bytes must have finished.</summary>
    public abstract void Download(Span<byte> target, nint source);

    /// <param name="precision">The type of all arithmetic: float32 or float64.</param>
    /// <exception cref="DeviceException">The device does not compute in this precision.</exception>
    public abstract KernelQueue CreateQueue(ElementType precision);

    /// <summary>Releases the device once the last of its buffers and queues is gone.</summary>
    public abstract void Dispose();
}
