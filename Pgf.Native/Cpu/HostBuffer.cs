using System.Runtime.InteropServices;

namespace Pgf.Native.Cpu;

/// <summary>Host memory outside the managed heap, aligned to a cache line.</summary>
internal sealed unsafe class HostBuffer(long bytes) : DeviceBuffer(Allocate(bytes))
{
    private static long s_live;

    /// <summary>How many buffers the process holds.</summary>
    public static long Live => Interlocked.Read(ref s_live);

    protected override bool ReleaseHandle()
    {
        Interlocked.Decrement(ref s_live);
        NativeMemory.AlignedFree((void*)handle);
        return true;
    }

    private static nint Allocate(long bytes)
    {
        try
        {
            nint address = (nint)NativeMemory.AlignedAlloc((nuint)Math.Max(bytes, 1), 64);
            Interlocked.Increment(ref s_live);
            return address;
        }
        catch (OutOfMemoryException error)
        {
            throw new DeviceException(
                $"Out of memory: {bytes / 1e6:N0} MB could not be allocated. Use a smaller tile.", error);
        }
    }
}
