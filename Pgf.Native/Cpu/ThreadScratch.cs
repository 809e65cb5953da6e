using System.Runtime.CompilerServices;

namespace Pgf.Native.Cpu;

/// <summary>Working memory for the kernel that this thread is running. It goes when the thread does.</summary>
internal static unsafe class ThreadScratch
{
    private const int Alignment = 64;

    /// <summary>
    /// Enough for the usual shapes, so that a thread that takes over a warm flow allocates once at most.
    /// </summary>
    private const int LeastBytes = 256 * 1024;

    [ThreadStatic]
    private static long[]? t_memory;

    /// <summary>Aligned memory with undefined contents, valid until this thread's next call.</summary>
    public static T* Get<T>(long count)
        where T : unmanaged
    {
        long words = ((count * sizeof(T)) + Alignment + sizeof(long)) / sizeof(long);
        if (t_memory is null || t_memory.Length < words)
        {
            int length = checked((int)Math.Max(words, LeastBytes / sizeof(long)));
            t_memory = GC.AllocateUninitializedArray<long>(length, pinned: true);
            // All ones is a NaN in every precision, so a read of what was never written shows in the result.
            Array.Fill(t_memory, -1);
        }

        return (T*)(((nint)Unsafe.AsPointer(ref t_memory[0]) + Alignment - 1) & -Alignment);
    }
}
