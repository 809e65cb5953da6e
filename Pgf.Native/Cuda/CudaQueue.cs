using Pgf.Native.Cuda.Driver;

namespace Pgf.Native.Cuda;

/// <summary>
/// The kernel set on one CUDA stream. This part holds the stream and its memory; Launches/ has the kernels.
/// </summary>
internal sealed unsafe partial class CudaQueue(CudaBackend backend) : KernelQueue(ElementType.Float32)
{
    private readonly GpuStream _stream = backend.OpenStream();
    private DeviceBuffer? _scratch;
    private long _scratchBytes;

    public CudaBackend Backend { get; } = backend;

    public override Staging CreateStaging(long inputBytes, long outputBytes) =>
        new CudaStaging(Backend, _stream, inputBytes, outputBytes);

    public override void Finish() => _stream.Synchronize();

    public override void Dispose()
    {
        _stream.Dispose();
        _scratch?.Dispose();
    }

    public override void Clear(nint target, long bytes) => _stream.Clear(target, bytes);

    public override void Copy(
        nint target, long targetStride, nint source, long sourceStride, long rowBytes, long rows) =>
        _stream.CopyRows(target, targetStride, source, sourceStride, rowBytes, rows);

    /// <summary>Device memory of undefined contents, for the kernels that are queued before the next call.</summary>
    public nint Scratch(long bytes)
    {
        if (_scratch is null || bytes > _scratchBytes)
        {
            _scratch?.Dispose();
            // If the allocation fails, the next call must not hand out the old area.
            _scratch = null;
            _scratch = Backend.Allocate(bytes);
            _scratchBytes = bytes;
        }

        return _scratch.Address;
    }

    /// <summary>Queues a kernel whose one parameter is a struct laid out like <typeparamref name="TArgs"/>.</summary>
    public void Launch<TArgs>(in KernelKey key, Dim3 grid, int threads, in TArgs args)
        where TArgs : unmanaged
    {
        Backend.Options.Observe?.Invoke(key, typeof(TArgs));
        if (Backend.Kernels.Prepare(key) && !_stream.IsDeferring)
            Submit(key, grid, threads, args);
        else
            Defer(key, grid, threads, args);
    }

    private void Defer<TArgs>(KernelKey key, Dim3 grid, int threads, TArgs args)
        where TArgs : unmanaged =>
        _stream.Defer(() => Submit(key, grid, threads, args));

    private void Submit<TArgs>(in KernelKey key, Dim3 grid, int threads, in TArgs args)
        where TArgs : unmanaged
    {
        nint function = Backend.Kernels.Find(key);
        fixed (TArgs* parameter = &args)
            _stream.Launch(function, key.Entry, grid, threads, (nint)parameter);
    }
}
