using Pgf.Files;
using Pgf.Native;

namespace Pgf.Execution;

/// <summary>
/// Numbered slots for the states at tile boundaries: as many in device memory as its budget allows, and the rest in a
/// temporary file.
/// </summary>
internal sealed class BoundaryStates : IDisposable
{
    private readonly string _folder;
    private readonly long _inMemory;
    private readonly DeviceBuffer _memory;
    private FileStream? _file;
    private byte[]? _piece;

    public BoundaryStates(Engine engine, long wanted, CallOptions options)
    {
        _folder = options.TemporaryFolder ?? Path.GetTempPath();
        long size = Math.Max(1, engine.StateBytes);
        _inMemory = Math.Min(wanted, (options.MemoryBudget ?? engine.Backend.TileBytes) / size);
        Slots = Math.Min(wanted, _inMemory + (options.DiskBudget / size));

        // With fewer slots than this the work would grow with the square of the length.
        long least = Math.Min(wanted, 4);
        _inMemory += Math.Max(0, least - Slots);
        Slots = Math.Max(Slots, least);
        _memory = engine.Backend.Allocate(Math.Max(1, _inMemory) * size);
    }

    public long Slots { get; }

    /// <summary>Keeps the state from which an engine's latest tile started.</summary>
    public void Save(Engine engine, long slot) => Move(engine, engine.PreviousStateAddress, slot, save: true);

    /// <summary>Makes a slot's state an engine's current one.</summary>
    public void Restore(Engine engine, long slot) => Move(engine, engine.StateAddress, slot, save: false);

    public void Dispose()
    {
        _file?.Dispose();
        _memory.Dispose();
    }

    private void Move(Engine engine, nint state, long slot, bool save)
    {
        long size = engine.StateBytes;
        if (size == 0)
            return;
        if (slot < _inMemory)
        {
            nint kept = _memory.Address + (nint)(slot * size);
            engine.Queue.Copy(save ? kept : state, size, save ? state : kept, size, size, 1);
            return;
        }

        engine.Queue.Finish();
        _piece ??= new byte[Math.Min(size, 1 << 20)];
        for (long done = 0; done < size; done += _piece.Length)
        {
            var piece = _piece.AsSpan(0, (int)Math.Min(_piece.Length, size - done));
            if (save)
                engine.Backend.Download(piece, state + (nint)done);
            Spill(piece, ((slot - _inMemory) * size) + done, save);
            if (!save)
                engine.Backend.Upload(state + (nint)done, piece);
        }
    }

    private void Spill(Span<byte> piece, long position, bool save)
    {
        try
        {
            _file ??= OpenFile();
            _file.Position = position;
            if (save)
                _file.Write(piece);
            else
                _file.ReadExactly(piece);
        }
        catch (Exception error) when (FileErrors.IsFromSystem(error))
        {
            throw FileErrors.Writing($"the boundary states to a temporary file in {_folder}", error);
        }
    }

    private FileStream OpenFile()
    {
        string path = Path.Combine(_folder, $"pgf-{Guid.NewGuid():N}.states");
        var file = new FileStream(
            path, FileMode.CreateNew, FileAccess.ReadWrite, FileShare.None, 0, FileOptions.DeleteOnClose);

        // Without a name, the file also goes when the process is killed.
        if (!OperatingSystem.IsWindows())
            File.Delete(path);
        return file;
    }
}
