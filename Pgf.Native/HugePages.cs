using System.Runtime.InteropServices;

namespace Pgf.Native;

/// <summary>
/// Asks Linux for 2 MB pages under a large new array. Faulting in its 4 KB pages one by one can take longer than
/// computing what goes into them.
/// </summary>
internal static unsafe partial class HugePages
{
    private const long PageBytes = 2 << 20;
    private const int MadviseHugePage = 14;

    public static void Advise<T>(Span<T> elements)
        where T : unmanaged
    {
        long bytes = (long)elements.Length * sizeof(T);
        if (!OperatingSystem.IsLinux() || bytes < 2 * PageBytes)
            return;
        fixed (T* start = elements)
        {
            long first = ((long)start + PageBytes - 1) & -PageBytes, end = ((long)start + bytes) & -PageBytes;

            // It is only advice: a kernel without huge pages refuses it, and nothing is lost.
            _ = Madvise((nint)first, (nuint)(end - first), MadviseHugePage);
        }
    }

    [LibraryImport("libc", EntryPoint = "madvise")]
    private static partial int Madvise(nint address, nuint bytes, int advice);
}
