using System.Runtime.InteropServices;

namespace Pgf.Files;

/// <summary>
/// Names the temporary files of unfinished outputs, and deletes them when a signal arrives or the process exits.
/// The signal itself takes its usual course. A host that survives it loses nothing, as the files stay open.
/// </summary>
internal static class PartialFiles
{
    private const string Extension = ".pgf-partial";

    /// <summary>Keeps a temporary name within 255 bytes, at 3 bytes a character.</summary>
    private const int LongestStem = 64;

    private static readonly HashSet<string> Live = [];
    private static readonly List<PosixSignalRegistration> Registrations = [];

    /// <summary>Held while a file is created, renamed or deleted, so that a signal falls before or after.</summary>
    public static Lock Gate { get; } = new();

    /// <summary>Creates a hidden file beside the target, and clears away those that killed runs left for it.</summary>
    public static (DiskFile File, string Path) Create(string target, string name, long length)
    {
        string folder = Path.GetDirectoryName(target)!;
        string stem = Path.GetFileName(target);
        string prefix = $".{stem[..Math.Min(stem.Length, LongestStem)]}.";
        string path = Path.Combine(folder, $"{prefix}{Random.Shared.NextInt64():x16}{Extension}");
        lock (Gate)
        {
            if (Registrations.Count == 0)
                Listen();
            if (stem.Length <= LongestStem)
                FileErrors.Try(() => DeleteAbandoned(folder, prefix, path.Length));
            var file = DiskFile.Create(path, name, length);
            Live.Add(path);
            return (file, path);
        }
    }

    /// <summary>Deletes the file, unless it has been renamed, and stops watching it.</summary>
    public static void Release(string path)
    {
        lock (Gate)
        {
            if (Live.Remove(path))
                FileErrors.TryDelete(path);
        }
    }

    public static void DeleteAll()
    {
        lock (Gate)
        {
            foreach (string path in Live)
                FileErrors.TryDelete(path);
        }
    }

    private static void Listen()
    {
        AppDomain.CurrentDomain.ProcessExit += (_, _) => DeleteAll();
        foreach (var signal in (PosixSignal[])[PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP])
            Registrations.Add(PosixSignalRegistration.Create(signal, _ => DeleteAll()));
    }

    private static void DeleteAbandoned(string folder, string prefix, int pathLength)
    {
        foreach (string path in Directory.EnumerateFiles(folder, $"*{Extension}"))
        {
            if (path.Length != pathLength || Live.Contains(path)
                || !Path.GetFileName(path).StartsWith(prefix, StringComparison.Ordinal))
            {
                continue;
            }

            // Opening it unshared fails while its writer lives.
            FileErrors.Try(() =>
            {
                File.OpenHandle(path, FileMode.Open, FileAccess.Write, FileShare.None).Dispose();
                File.Delete(path);
            });
        }
    }
}
