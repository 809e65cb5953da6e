using System.Runtime.InteropServices;

namespace Pgf.Native.Cpu;

/// <summary>Host memory outside the managed heap, aligned to a cache line.</summary>
internal sealed unsafe class HostBuffer(long bytes) : DeviceBuffer(Allocate(bytes))
{
    protected override bool ReleaseHandle()
    {
        NativeMemory.AlignedFree((void*)handle);
        return true;
    }

    private static nint Allocate(long bytes)
    {
        try
        {
            return (nint)NativeMemory.AlignedAlloc((nuint)Math.Max(bytes, 1), 64);
        }
        catch (OutOfMemoryException error)
        {
            throw new DeviceException($"Out of memory: {bytes / 1e6:N0} MB could not be allocated. Use a smaller tile.", error);
        }
    }
}
