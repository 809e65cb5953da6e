using ManagedCuda.BasicTypes;
using static ManagedCuda.DriverAPINativeMethods;

namespace Pgf.Native.Cuda.Driver;

/// <summary>
/// Keeps freed blocks for the next flow, which mostly asks for the same sizes: pinning pages and mapping device memory
/// cost far more than a short call's kernels. The context must be current for every method.
/// </summary>
internal sealed class MemoryPool(string label, bool pinned, long limitBytes)
{
    /// <summary>Bounds the search, and the memory that the driver's rounding hides in small blocks.</summary>
    private const int MostBlocks = 256;

    private readonly Lock _gate = new();

    /// <summary>The oldest first.</summary>
    private readonly List<(nint Address, long Bytes)> _blocks = [];
    private long _keptBytes;

    public nint Take(long bytes)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(bytes);
        lock (_gate)
        {
            int index = _blocks.FindLastIndex(block => block.Bytes == bytes);
            if (index >= 0)
                return Remove(index);
        }

        var result = Allocate(bytes, out nint address);
        if (result == CUResult.ErrorOutOfMemory)
        {
            Empty();
            result = Allocate(bytes, out address);
        }

        return result == CUResult.Success
            ? address
            : throw result.ToException(label, pinned ? "cuMemHostAlloc" : "cuMemAlloc", DescribeRequest(bytes));
    }

    /// <summary>Whether the driver grants a block of this size just now.</summary>
    public bool HasRoomFor(long bytes)
    {
        bool granted = Allocate(bytes, out nint address) == CUResult.Success;
        if (granted)
            Free(address);
        return granted;
    }

    public void Return(nint address, long bytes)
    {
        // Queued work may still use the block, if its owner was abandoned or has outgrown it.
        if (ContextManagement.cuCtxSynchronize() != CUResult.Success || limitBytes == 0 || bytes > limitBytes)
        {
            Free(address);
            return;
        }

        lock (_gate)
        {
            _blocks.Add((address, bytes));
            _keptBytes += bytes;
            while (_keptBytes > limitBytes || _blocks.Count > MostBlocks)
                Free(Remove(0));
        }
    }

    /// <summary>Gives every kept block back to the driver.</summary>
    public void Empty()
    {
        lock (_gate)
        {
            while (_blocks.Count > 0)
                Free(Remove(_blocks.Count - 1));
        }
    }

    private static string Megabytes(long bytes) => FormattableString.Invariant($"{bytes / 1048576.0:N1} MiB");

    private nint Remove(int index)
    {
        (nint address, long bytes) = _blocks[index];
        _blocks.RemoveAt(index);
        _keptBytes -= bytes;
        return address;
    }

    private CUResult Allocate(long bytes, out nint address)
    {
        // The driver refuses an empty block.
        SizeT size = Math.Max(bytes, 1);
        address = 0;
        if (pinned)
            return MemoryManagement.cuMemHostAlloc(ref address, size, CUMemHostAllocFlags.None);
        CUdeviceptr pointer = default;
        var result = MemoryManagement.cuMemAlloc_v2(ref pointer, size);
        address = (nint)(long)pointer.Pointer;
        return result;
    }

    private void Free(nint address)
    {
        if (pinned)
            MemoryManagement.cuMemFreeHost(address);
        else
            MemoryManagement.cuMemFree_v2(CudaDriver.Pointer(address));
    }

    private string DescribeRequest(long bytes)
    {
        SizeT free = default, total = default;
        if (pinned || MemoryManagement.cuMemGetInfo_v2(ref free, ref total) != CUResult.Success)
            return $"The request was for {Megabytes(bytes)} of {(pinned ? "pinned host" : "device")} memory.";
        return $"The request was for {Megabytes(bytes)}, and {Megabytes(free)} of {Megabytes(total)} are free.";
    }
}
