using System.Runtime.InteropServices;
using ManagedCuda.BasicTypes;
using static ManagedCuda.DriverAPINativeMethods;
using static ManagedCuda.DriverAPINativeMethods.AsynchronousMemcpy_v2;
using static Pgf.Native.Cuda.Driver.CudaDriver;

namespace Pgf.Native.Cuda.Driver;

/// <summary>A CUDA stream, ours or the caller's. One thread uses it at a time. Disposal waits for its work.</summary>
internal sealed partial class GpuStream : SafeHandle
{
    /// <summary>Zero is a stream too: the legacy default one.</summary>
    private const nint NoStream = -1;

    private readonly GpuContext _context;
    private readonly bool _borrowed;
    private readonly nint[] _parameters = new nint[1];
    private bool _finalized;

    /// <param name="context">Must be that of a borrowed stream.</param>
    /// <param name="borrowed">The caller's stream, or null for a new one.</param>
    /// <param name="blocking">
    /// Whether a new stream takes turns with the default stream, where a caller most likely filled its tensors.
    /// </param>
    public GpuStream(GpuContext context, nint? borrowed = null, bool blocking = true)
        : base(NoStream, ownsHandle: true)
    {
        _context = context;
        _borrowed = borrowed.HasValue;
        SetHandle(context.Create(() => borrowed ?? CreateStream(context, blocking)));
    }

    public override bool IsInvalid => handle == NoStream;

    private CUstream Stream => new() { Pointer = handle };

    public void Launch(nint function, string name, Dim3 grid, int threads, nint parameter)
    {
        using var scope = Enter();
        _parameters[0] = parameter;
        var result = ManagedCuda.DriverAPINativeMethods.Launch.cuLaunchKernel(
            new CUfunction { Pointer = function },
            (uint)grid.X, (uint)grid.Y, (uint)grid.Z, (uint)threads, 1, 1,
            sharedMemBytes: 0, Stream, _parameters, extra: null);
        if (result != CUResult.Success)
        {
            throw result.ToException(
                _context.Label,
                "cuLaunchKernel",
                $"The launch was {name}, in {grid.X} × {grid.Y} × {grid.Z} blocks of {threads} threads.");
        }
    }

    public void Upload(nint device, nint host, long bytes)
    {
        using var scope = Enter();
        if (bytes > 0)
            Check(cuMemcpyHtoDAsync_v2(Pointer(device), host, bytes, Stream), "cuMemcpyHtoDAsync");
    }

    public void Download(nint host, nint device, long bytes)
    {
        using var scope = Enter();
        if (bytes > 0)
            Check(cuMemcpyDtoHAsync_v2(host, Pointer(device), bytes, Stream), "cuMemcpyDtoHAsync");
    }

    public void Clear(nint target, long bytes)
    {
        if (IsDeferring)
        {
            DeferClear(target, bytes);
            return;
        }

        using var scope = Enter();
        if (bytes > 0)
            Check(MemsetAsync.cuMemsetD8Async(Pointer(target), 0, bytes, Stream), "cuMemsetD8Async");
    }

    public void CopyRows(nint target, long targetStride, nint source, long sourceStride, long rowBytes, long rows)
    {
        if (rows == 0 || rowBytes == 0)
            return;
        if (IsDeferring)
        {
            DeferCopy(target, targetStride, source, sourceStride, rowBytes, rows);
            return;
        }

        using var scope = Enter();
        if (rows == 1 || (targetStride == rowBytes && sourceStride == rowBytes))
        {
            Copy(target, source, rows * rowBytes);
        }
        else if (sourceStride == 0)
        {
            // A pitch cannot be zero, so a repeated row is copied once and then doubled.
            Copy(target, source, rowBytes);
            for (long done = 1; done < rows; done *= 2)
            {
                nint next = target + (nint)(done * targetStride);
                CopyRows(next, targetStride, target, targetStride, rowBytes, Math.Min(done, rows - done));
            }
        }
        else if (!TryCopyPitched(target, targetStride, source, sourceStride, rowBytes, rows))
        {
            for (long row = 0; row < rows; row++)
                Copy(target + (nint)(row * targetStride), source + (nint)(row * sourceStride), rowBytes);
        }
    }

    public void Record(GpuEvent point)
    {
        using var scope = Enter();
        Check(Events.cuEventRecord(point.Event, Stream), "cuEventRecord");
    }

    /// <summary>Holds back this stream's later work, but not the host.</summary>
    public void WaitFor(GpuEvent point)
    {
        using var scope = Enter();
        Check(Streams.cuStreamWaitEvent(Stream, point.Event, 0), "cuStreamWaitEvent");
    }

    public void Synchronize()
    {
        using var scope = Enter();
        Check(Streams.cuStreamSynchronize(Stream), "cuStreamSynchronize");
    }

    protected override void Dispose(bool disposing)
    {
        _finalized = !disposing;
        try
        {
            EndDeferring(submit: disposing);
        }
        catch (DeviceException)
        {
            // Nobody waits for this work, and disposal never throws.
        }
        finally
        {
            base.Dispose(disposing);
        }
    }

    protected override bool ReleaseHandle() => _context.Destroy(() =>
    {
        // By the time of a finalizer, the caller may have destroyed the stream that it lent.
        if (!_finalized)
            Streams.cuStreamSynchronize(Stream);
        if (!_borrowed)
            Streams.cuStreamDestroy_v2(Stream);
    });

    private static nint CreateStream(GpuContext context, bool blocking)
    {
        CUstream created = default;
        Streams.cuStreamCreate(ref created, blocking ? CUStreamFlags.Default : CUStreamFlags.NonBlocking)
            .Check(context.Label, "cuStreamCreate");
        return created.Pointer;
    }

    private void Copy(nint target, nint source, long bytes) =>
        Check(cuMemcpyDtoDAsync_v2(Pointer(target), Pointer(source), bytes, Stream), "cuMemcpyDtoDAsync");

    /// <summary>The driver refuses a pitch above 2 GB, and may refuse any that it did not choose itself.</summary>
    private bool TryCopyPitched(
        nint target, long targetStride, nint source, long sourceStride, long rowBytes, long rows)
    {
        var copy = new CUDAMemCpy2D
        {
            srcMemoryType = CUMemoryType.Device,
            srcDevice = Pointer(source),
            srcPitch = sourceStride,
            dstMemoryType = CUMemoryType.Device,
            dstDevice = Pointer(target),
            dstPitch = targetStride,
            WidthInBytes = rowBytes,
            Height = rows,
        };
        var result = cuMemcpy2DAsync_v2(ref copy, Stream);
        if (result == CUResult.ErrorInvalidValue)
            return false;
        Check(result, "cuMemcpy2DAsync");
        return true;
    }

    private void Check(CUResult result, string call) => result.Check(_context.Label, call);
}
