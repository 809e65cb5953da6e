using System.Runtime.InteropServices;

namespace Pgf.Native.Cuda.Compilation;

/// <summary>
/// A file that says a compilation is under way, because a crash inside NVRTC cannot be caught. Its process keeps it
/// locked, and empties it when the compilation ends or the process is asked to. So one that has contents and can be
/// opened was left by a process that died in the compiler.
/// </summary>
internal sealed class CrashGuard : IDisposable
{
    private const string Extension = ".pgfcrash";

    private static readonly PosixSignal[] Interruptions =
        [PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP, PosixSignal.SIGQUIT];

    private readonly Lock _gate = new();
    private readonly List<PosixSignalRegistration> _registrations = [];
    private FileStream? _file;

    /// <summary>Where no file can be written, the compilation goes unguarded.</summary>
    /// <param name="folder">That of the kernel cache.</param>
    /// <param name="name">Is the same for all compilations that one crash should rule out.</param>
    public CrashGuard(string folder, string name)
    {
        // The handlers cancel nothing, so the application ends or goes on as it would without them.
        _registrations.AddRange(Interruptions.Select(signal => PosixSignalRegistration.Create(signal, _ => Erase())));
        AppDomain.CurrentDomain.ProcessExit += OnExit;
        AppDomain.CurrentDomain.UnhandledException += OnExit;
        lock (_gate)
        {
            KernelCache.IgnoreFileErrors(() =>
            {
                Directory.CreateDirectory(folder);
                _file = new FileStream(
                    Path.Combine(folder, $"{name}.{Guid.NewGuid():N}{Extension}"),
                    FileMode.CreateNew, FileAccess.Write, FileShare.None, bufferSize: 0);
                _file.Write(Signature);
            });
        }
    }

    /// <summary>It ends in the format's version.</summary>
    private static ReadOnlySpan<byte> Signature => "PGFCRASH1"u8;

    /// <summary>The file that a crash left under a name, or null if there was none.</summary>
    public static string? FindCrash(string folder, string name)
    {
        FileInfo[] files = [];
        KernelCache.IgnoreFileErrors(() => files = new DirectoryInfo(folder).GetFiles($"{name}.*{Extension}"));
        return Array.Find(files, IsAbandoned)?.FullName;
    }

    public void Dispose()
    {
        Erase();
        AppDomain.CurrentDomain.ProcessExit -= OnExit;
        AppDomain.CurrentDomain.UnhandledException -= OnExit;
        _registrations.ForEach(registration => registration.Dispose());
    }

    private static bool IsAbandoned(FileInfo file)
    {
        bool isAbandoned = false;
        KernelCache.IgnoreFileErrors(() =>
        {
            // An empty file may be one that its process is about to lock, which opening it would prevent.
            if (file.Length == 0)
                return;
            using var stream = file.Open(FileMode.Open, FileAccess.Read, FileShare.Read | FileShare.Delete);
            isAbandoned = stream.Length > 0;
        });
        return isAbandoned;
    }

    private void OnExit(object? sender, EventArgs arguments) => Erase();

    private void Erase()
    {
        lock (_gate)
        {
            if (_file is not { } file)
                return;
            _file = null;
            KernelCache.IgnoreFileErrors(() => file.SetLength(0));
            file.Dispose();
            KernelCache.IgnoreFileErrors(() => File.Delete(file.Name));
        }
    }
}
