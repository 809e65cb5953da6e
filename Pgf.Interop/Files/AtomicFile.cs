namespace Pgf.Files;

/// <summary>
/// An output that appears whole or not at all. It is written to a temporary file beside the target, which
/// <see cref="Commit"/> renames. Disposal without that, a signal and the process's exit each delete it.
/// </summary>
internal sealed class AtomicFile : IDisposable
{
    private const int BufferBytes = 64 * 1024;

    private readonly string _target;
    private BufferedStream? _stream;
    private bool _finished;

    private AtomicFile(string path, long length, bool followLink)
    {
        _target = Resolve(path, followLink);
        (Contents, TemporaryPath) = PartialFiles.Create(_target, path, length);
    }

    public string TemporaryPath { get; }

    /// <summary>The bytes, to read and write by position.</summary>
    public DiskFile Contents { get; }

    /// <summary>The bytes as a buffered stream. Flush or dispose a writer on top of it before the commit.</summary>
    public Stream Stream => _stream ??= new BufferedStream(new StoreStream(Contents, Contents.Length), BufferBytes);

    /// <summary>Starts an output.</summary>
    /// <param name="path">The target.</param>
    /// <param name="length">Where it is known, reserves the space at once.</param>
    /// <param name="followLink">
    /// Writes through a link, as a shell's redirection does. Without this the link itself is replaced, which spares a
    /// file that others share, such as one in the Hugging Face cache.
    /// </param>
    public static AtomicFile Create(string path, long length = 0, bool followLink = true) =>
        new(path, length, followLink);

    public static void Write(string path, Action<Stream> write)
    {
        using var file = Create(path);
        write(file.Stream);
        file.Commit();
    }

    /// <summary>Creates an output folder, with its parents, unless it exists.</summary>
    public static void CreateFolder(string path)
    {
        if (File.Exists(path))
            throw new InputException($"Cannot write into {path}: it is a file. Expected a folder.");
        try
        {
            Directory.CreateDirectory(path);
        }
        catch (Exception error) when (FileErrors.IsFromSystem(error))
        {
            throw FileErrors.Writing(path, error);
        }
    }

    /// <summary>Commits files that belong together. All are on the disk before the first is renamed.</summary>
    public static void CommitTogether(params IReadOnlyList<AtomicFile> files)
    {
        foreach (var file in files)
            file.Flush(durable: true);
        lock (PartialFiles.Gate)
        {
            foreach (var file in files)
                file.Commit();
        }
    }

    /// <summary>Puts the file in the target's place.</summary>
    /// <param name="durable">Waits for the disk first, so that the file survives a power cut too.</param>
    public void Commit(bool durable = false)
    {
        Flush(durable);
        lock (PartialFiles.Gate)
        {
            if (File.Exists(TemporaryPath))
                Rename();
            else
                CommitCopy(durable);
        }

        Dispose();
    }

    public void Dispose()
    {
        _finished = true;
        Contents.Dispose();
        PartialFiles.Release(TemporaryPath);
    }

    private static string Resolve(string path, bool followLink)
    {
        string target;
        try
        {
            var file = new FileInfo(path);
            target = (followLink && file.LinkTarget is not null ? file.ResolveLinkTarget(true)! : file).FullName;
        }
        catch (Exception error) when (FileErrors.IsFromSystem(error))
        {
            throw FileErrors.Writing(path, error);
        }

        if (Directory.Exists(target) || Path.EndsInDirectorySeparator(target))
            throw new InputException($"Cannot write {path}: it is a folder. Expected a file's name.");
        // A rename would replace the device itself.
        if (IsDevice(target) || IsDevice(Path.GetFullPath(path)))
            throw new InputException($"Cannot write {path}: it is a device. Expected a file's name.");
        return target;
    }

    private static bool IsDevice(string path) => Path.GetDirectoryName(path) is "/dev" or "/dev/fd" or "/dev/pts";

    private void Flush(bool durable)
    {
        ObjectDisposedException.ThrowIf(_finished, this);
        if (_stream is { CanWrite: true })
            _stream.Flush();
        if (durable)
            Contents.Flush();
    }

    private void Rename()
    {
        FileErrors.Try(() =>
        {
            if (!OperatingSystem.IsWindows() && File.Exists(_target))
                File.SetUnixFileMode(TemporaryPath, File.GetUnixFileMode(_target));
        });
        try
        {
            File.Move(TemporaryPath, _target, overwrite: true);
        }
        catch (Exception error) when (FileErrors.IsFromSystem(error))
        {
            throw FileErrors.Writing(Contents.Name, error);
        }
    }

    /// <summary>A signal took the temporary file's name, but the process lived on, and still holds the bytes.</summary>
    private void CommitCopy(bool durable)
    {
        using var copy = Create(_target, Contents.Length, followLink: false);
        using var original = new StoreStream(Contents, Contents.Length);
        original.CopyTo(copy.Stream);
        copy.Flush(durable);
        copy.Rename();
    }
}
