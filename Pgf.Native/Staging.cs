namespace Pgf.Native;

/// <summary>
/// A ring of slots through which tiles reach a queue's kernels and come back. With several slots, one tile's upload,
/// another's kernels and a third's download overlap. For each tile in turn the caller waits for the next slot and
/// reads what it brought back, fills <see cref="HostInput"/>, calls <see cref="Upload"/>, queues kernels, and calls
/// <see cref="Download"/>.
/// </summary>
internal abstract class Staging : IDisposable
{
    public abstract int Slots { get; }

    public abstract nint HostInput(int slot);

    public abstract nint DeviceInput(int slot);

    public abstract nint DeviceOutput(int slot);

    public abstract nint HostOutput(int slot);

    /// <summary>Starts to copy the input's first bytes, perhaps none. Kernels queued from now on wait for it.</summary>
    public abstract void Upload(int slot, long bytes);

    /// <summary>Starts to copy the output's first bytes, once the kernels queued so far have finished.</summary>
    public abstract void Download(int slot, long bytes);

    /// <summary>Blocks until the slot's download has arrived, after which all four of its buffers are free.</summary>
    public abstract void Wait(int slot);

    /// <summary>Waits for the copies in flight, and frees the buffers.</summary>
    public abstract void Dispose();
}
