namespace Pgf.Native.Cuda.Driver;

/// <summary>A block of device memory, or of pinned host memory, on loan from a pool.</summary>
internal sealed class GpuBuffer(GpuContext context, MemoryPool pool, long bytes)
    : DeviceBuffer(context.Create(() => pool.Take(bytes)))
{
    // A buffer whose allocation threw is finalized too, but with no address it never gets here.
    protected override bool ReleaseHandle()
    {
        nint address = handle;
        context.Deferred.Release(() => context.Destroy(() => pool.Return(address, bytes)));
        return true;
    }
}
