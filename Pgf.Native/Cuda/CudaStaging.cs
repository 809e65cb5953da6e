using Pgf.Native.Cpu;
using Pgf.Native.Cuda.Driver;

namespace Pgf.Native.Cuda;

/// <summary>
/// Pinned slots, and a stream for each direction beside the queue's own. An upload waits for nothing: the caller has
/// waited for the slot's last download, which came after the last kernel that read the slot.
/// </summary>
internal sealed class CudaStaging : Staging
{
    /// <summary>One tile going up, one being computed and one coming down.</summary>
    public const int SlotCount = 3;

    /// <summary>That of cuMemAlloc, which suits the copy engines and every vector load.</summary>
    private const long Alignment = 256;

    private readonly Stack<IDisposable> _owned = new();
    private readonly long _inputBytes;
    private readonly long _slotBytes;
    private readonly DeviceBuffer _host;
    private readonly DeviceBuffer _device;
    private readonly GpuStream _uploads;
    private readonly GpuStream _kernels;
    private readonly GpuStream _downloads;
    private readonly GpuEvent _uploaded;
    private readonly GpuEvent _computed;
    private readonly GpuEvent[] _downloaded = new GpuEvent[SlotCount];

    public CudaStaging(CudaBackend gpu, GpuStream kernels, long inputBytes, long outputBytes)
    {
        var context = gpu.Context;
        _kernels = kernels;
        _inputBytes = Align(inputBytes);
        _slotBytes = _inputBytes + Align(outputBytes);
        long bytes = SlotCount * _slotBytes;
        try
        {
            _host = Own(TryPin(context, bytes) ?? (DeviceBuffer)new HostBuffer(bytes));
            _device = Own(new GpuBuffer(context, context.DeviceMemory, bytes));
            if (_host is HostBuffer)
                gpu.WarnOfPageableMemory();
            // A blocking stream would wait for the kernels of a caller who works on the default stream.
            _uploads = Own(new GpuStream(context, blocking: false));
            _downloads = Own(new GpuStream(context, blocking: false));
            // A stream waits for an event as it stands at the time of the call, so these two serve every slot.
            _uploaded = Own(new GpuEvent(context));
            _computed = Own(new GpuEvent(context));
            for (int slot = 0; slot < SlotCount; slot++)
                _downloaded[slot] = Own(new GpuEvent(context));
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public override int Slots => SlotCount;

    public override nint HostInput(int slot) => _host.Address + (nint)(slot * _slotBytes);

    public override nint DeviceInput(int slot) => _device.Address + (nint)(slot * _slotBytes);

    public override nint DeviceOutput(int slot) => DeviceInput(slot) + (nint)_inputBytes;

    public override nint HostOutput(int slot) => HostInput(slot) + (nint)_inputBytes;

    public override void Upload(int slot, long bytes)
    {
        if (bytes == 0)
            return;
        _uploads.Upload(DeviceInput(slot), HostInput(slot), bytes);
        _uploads.Record(_uploaded);
        _kernels.WaitFor(_uploaded);
    }

    public override void Download(int slot, long bytes)
    {
        _kernels.Record(_computed);
        _downloads.WaitFor(_computed);
        _downloads.Download(HostOutput(slot), DeviceOutput(slot), bytes);
        _downloads.Record(_downloaded[slot]);
    }

    public override void Wait(int slot) => _downloaded[slot].Synchronize();

    public override void Dispose()
    {
        while (_owned.TryPop(out var resource))
            resource.Dispose();
    }

    private static long Align(long bytes) => (bytes + Alignment - 1) / Alignment * Alignment;

    private static GpuBuffer? TryPin(GpuContext context, long bytes)
    {
        try
        {
            return new GpuBuffer(context, context.PinnedMemory, bytes);
        }
        catch (DeviceException)
        {
            // If the GPU itself has failed, the next allocation says so.
            return null;
        }
    }

    private T Own<T>(T resource)
        where T : IDisposable
    {
        _owned.Push(resource);
        return resource;
    }
}
