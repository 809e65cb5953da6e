using System.Buffers;
using Microsoft.Win32.SafeHandles;
using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>
/// An open file, read and written by position, so that threads share it and no page stays in this process's memory.
/// The system's errors become messages that name the file.
/// </summary>
internal sealed class DiskFile : TensorStore, IDisposable
{
    /// <summary>
    /// Other processes may write their part, and the file may be renamed or replaced while it is open.
    /// </summary>
    private const FileShare Shared = FileShare.ReadWrite | FileShare.Delete;

    private readonly SafeFileHandle _handle;
    private readonly bool _writable;
    private FileMapping? _mapping;
    private volatile bool _disposed;

    private DiskFile(SafeFileHandle handle, string name, bool writable)
    {
        _handle = handle;
        _writable = writable;
        Name = name;
    }

    /// <summary>What messages call the file. For a temporary one, this is the path that the user asked for.</summary>
    public string Name { get; }

    public long Length => RandomAccess.GetLength(_handle);

    public override bool IsReadOnly => !_writable;

    public static DiskFile Open(string path, bool writable = false)
    {
        SafeFileHandle? handle = null;
        try
        {
            handle = File.OpenHandle(path, FileMode.Open, writable ? FileAccess.ReadWrite : FileAccess.Read, Shared);
            _ = RandomAccess.GetLength(handle);
            return new DiskFile(handle, path, writable);
        }
        catch (Exception error) when (FileErrors.IsFromSystem(error))
        {
            handle?.Dispose();
            throw FileErrors.Reading(path, error);
        }
    }

    /// <summary>Creates a file with its space reserved, so that a full disk shows before any work is done.</summary>
    public static DiskFile Create(string path, string name, long length)
    {
        SafeFileHandle? handle = null;
        try
        {
            handle = File.OpenHandle(path, FileMode.CreateNew, FileAccess.ReadWrite, Shared, FileOptions.None, length);
            RandomAccess.SetLength(handle, length);
            return new DiskFile(handle, name, writable: true);
        }
        catch (Exception error) when (FileErrors.IsFromSystem(error))
        {
            handle?.Dispose();
            FileErrors.TryDelete(path);
            throw FileErrors.Writing(name, error);
        }
    }

    /// <summary>
    /// Creates a private file that outlives neither its handle nor the process, by default in the temporary folder.
    /// </summary>
    public static DiskFile CreateScratch(string? folder = null)
    {
        string name = "a scratch file in "
            + (folder ?? $"{Path.GetTempPath()} (which TMPDIR chooses, or TMP on Windows)");
        try
        {
            string path = folder is null ? Path.GetTempFileName() : Path.Combine(folder, $"pgf-{Guid.NewGuid():N}.tmp");
            var options = OperatingSystem.IsWindows() ? FileOptions.DeleteOnClose : FileOptions.None;
            var mode = folder is null ? FileMode.Open : FileMode.CreateNew;
            var handle = File.OpenHandle(path, mode, FileAccess.ReadWrite, Shared, options);
            if (!OperatingSystem.IsWindows())
                FileErrors.TryDelete(path);
            return new DiskFile(handle, name, writable: true);
        }
        catch (Exception error) when (FileErrors.IsFromSystem(error))
        {
            throw FileErrors.Writing(name, error);
        }
    }

    public override void Read(long offset, Span<byte> destination)
    {
        RequireOpen();
        try
        {
            while (!destination.IsEmpty)
            {
                int count = RandomAccess.Read(_handle, destination, offset);
                if (count == 0)
                    throw Truncated((Int128)offset + destination.Length);
                destination = destination[count..];
                offset += count;
            }
        }
        catch (IOException error)
        {
            throw FileErrors.Reading(Name, error);
        }
    }

    public byte[] ReadBytes(long offset, int count)
    {
        Require(offset, count);
        byte[] bytes = new byte[count];
        Read(offset, bytes);
        return bytes;
    }

    public override void Write(long offset, ReadOnlySpan<byte> source)
    {
        if (!_writable)
            base.Write(offset, source);
        try
        {
            RandomAccess.Write(_handle, source, offset);
        }
        catch (Exception error) when (FileErrors.IsFromSystem(error))
        {
            throw FileErrors.Writing(Name, error);
        }
    }

    /// <summary>Waits until the bytes are on the disk.</summary>
    public void Flush()
    {
        try
        {
            RandomAccess.FlushToDisk(_handle);
        }
        catch (IOException error)
        {
            throw FileErrors.Writing(Name, error);
        }
    }

    /// <summary>Refuses a range that the file's own tables claim, but that it does not hold.</summary>
    public void Require(long offset, long count)
    {
        if (offset < 0 || count < 0 || count > Length - offset)
            throw Truncated((Int128)(ulong)offset + (ulong)count);
    }

    /// <summary>Maps the file, read-only, so that it can be pinned. Reads still go by position.</summary>
    public void Map()
    {
        try
        {
            _mapping = new FileMapping(_handle);
        }
        catch (Exception error) when (FileErrors.IsFromSystem(error))
        {
            // Some network and shared-folder file systems cannot map. Callers then copy, as for any unpinnable store.
        }
    }

    public override bool TryPin(out MemoryHandle handle)
    {
        RequireOpen();
        handle = _mapping?.Pin() ?? default;
        return _mapping is not null;
    }

    public void Dispose()
    {
        _disposed = true;
        _mapping?.Dispose();
        _handle.Dispose();
    }

    /// <summary>Names what the user disposed of. Only a model maps its files.</summary>
    private void RequireOpen()
    {
        if (_disposed)
            throw new ObjectDisposedException(_mapping is null ? "Pgf.TensorFile" : "Pgf.Model", $"{Name} is closed.");
    }

    private InputException Truncated(Int128 needed) => new(
        $"{Name} is truncated or damaged: it has {Length} bytes, but needs {needed}. Copy or download it again.");
}
