using System.Diagnostics.CodeAnalysis;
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
    private DeviceBuffer? _counters;
    private long _counterBytes;

    public CudaBackend Backend { get; } = backend;

    public override Staging CreateStaging(long inputBytes, long outputBytes) =>
        new CudaStaging(Backend, _stream, inputBytes, outputBytes);

    public override void Finish() => _stream.Synchronize();

    public override void Dispose()
    {
        _stream.Dispose();
        _scratch?.Dispose();
        _counters?.Dispose();
    }

    public override void Clear(nint target, long bytes) => _stream.Clear(target, bytes);

    public override void Copy(
        nint target, long targetStride, nint source, long sourceStride, long rowBytes, long rows) =>
        _stream.CopyRows(target, targetStride, source, sourceStride, rowBytes, rows);

    /// <summary>Device memory of undefined contents, for the kernels that are queued before the next call.</summary>
    public nint Scratch(long bytes)
    {
        Grow(ref _scratch, ref _scratchBytes, bytes);
        return _scratch.Address;
    }

    /// <summary>So many 32-bit counters that are zero, and that each kernel must leave so.</summary>
    public nint Counters(long count)
    {
        if (Grow(ref _counters, ref _counterBytes, count * sizeof(uint)))
            Clear(_counters.Address, _counterBytes);
        return _counters.Address;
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

    /// <summary>Replaces an area that is too small, and says whether it did.</summary>
    private bool Grow([NotNull] ref DeviceBuffer? area, ref long size, long bytes)
    {
        if (area is not null && bytes <= size)
            return false;
        area?.Dispose();
        // If the allocation fails, the next call must not hand out the old area.
        area = null;
        area = Backend.Allocate(bytes);
        size = bytes;
        return true;
    }
}
