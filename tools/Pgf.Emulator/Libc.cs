using System.Runtime.InteropServices;

namespace Pgf.Emulator;

internal static unsafe partial class Libc
{
    private const int ReadAndWrite = 0x3;
    private const int PrivateAnonymousUnreserved = 0x4022;

    /// <summary>In a virtual machine, faulting in small pages can outlast the kernel that fills them.</summary>
    private const int HugePages = 14;

    /// <summary>Zeroed memory that costs nothing until it is touched; null if there is no room.</summary>
    public static byte* Reserve(long bytes)
    {
        var address = Map(0, bytes, ReadAndWrite, PrivateAnonymousUnreserved, -1, 0);
        if (address == -1)
            return null;
        Advise(address, bytes, HugePages);
        return (byte*)address;
    }

    /// <summary>Runs a shell command. The Process class would take SIGCHLD away from a .NET host.</summary>
    public static bool Run(string command)
    {
        var pipe = OpenPipe(command, "re");
        return pipe != 0 && ClosePipe(pipe) == 0;
    }

    [LibraryImport("libc", EntryPoint = "munmap")]
    public static partial void Release(byte* address, long bytes);

    [LibraryImport("libc", EntryPoint = "raise")]
    public static partial void Raise(int signal);

    [LibraryImport("libc", EntryPoint = "mmap")]
    private static partial nint Map(nint address, long bytes, int protection, int flags, int file, long offset);

    [LibraryImport("libc", EntryPoint = "madvise")]
    private static partial void Advise(nint address, long bytes, int advice);

    [LibraryImport("libc", EntryPoint = "popen", StringMarshalling = StringMarshalling.Utf8)]
    private static partial nint OpenPipe(string command, string mode);

    [LibraryImport("libc", EntryPoint = "pclose")]
    private static partial int ClosePipe(nint pipe);
}
