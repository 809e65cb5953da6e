using Pgf.Files;
using Pgf.Native;
using Pgf.Planning;

namespace Pgf.Execution;

/// <summary>
/// Numbered slots for a pass's states at tile boundaries: as many in device memory as its budget allows, and the rest
/// in a scratch file.
/// </summary>
internal sealed class BoundaryStates : IDisposable
{
    private readonly KernelQueue _queue;
    private readonly Pass _pass;
    private readonly string? _folder;
    private readonly long _inMemory;
    private readonly DeviceBuffer _memory;
    private DiskFile? _file;
    private byte[]? _piece;

    /// <summary>Makes room for a sweep over so many steps: by default, all.</summary>
    public BoundaryStates(Workspace workspace, Pass pass, CallOptions options, long? steps = null)
    {
        (_queue, _pass, _folder) = (workspace.Frame.Queue, pass, options.TemporaryFolder);
        (Slots, _inMemory) = CountSlots(workspace, pass, options, steps);
        _memory = workspace.Schedule.Backend.Allocate(Math.Max(1, _inMemory * workspace.States[pass].Bytes));
    }

    public long Slots { get; }

    public static (long All, long InMemory) CountSlots(
        Workspace workspace, Pass pass, CallOptions options, long? steps = null)
    {
        long wanted = Math.Max(0, (steps ?? workspace.Plan.Graph.Length) - 1) / pass.Layout.Steps;
        long size = Math.Max(1, workspace.States[pass].Bytes);
        long inMemory = Math.Min(wanted, (options.MemoryBudget ?? workspace.Schedule.Backend.TileBytes) / size);
        long all = inMemory + Math.Min(wanted - inMemory, options.DiskBudget / size);

        // With fewer slots than this the work would grow with the square of the length.
        long missing = Math.Max(0, Math.Min(wanted, 4) - all);
        return (all + missing, inMemory + missing);
    }

    /// <summary>Keeps the state from which a workspace's latest tile started.</summary>
    public void Save(Workspace from, long slot) => Move(from, from.States[_pass].PreviousAddress, slot, save: true);

    /// <summary>Makes a slot's state a workspace's current one.</summary>
    public void Restore(Workspace to, long slot) => Move(to, to.States[_pass].Address, slot, save: false);

    public void Dispose()
    {
        _file?.Dispose();
        try
        {
            // Copies to and from the slots may still be queued.
            _queue.Finish();
        }
        finally
        {
            _memory.Dispose();
        }
    }

    private void Move(Workspace workspace, nint state, long slot, bool save)
    {
        var (queue, size) = (workspace.Frame.Queue, workspace.States[_pass].Bytes);
        if (size == 0)
            return;
        if (slot < _inMemory)
        {
            nint kept = _memory.Address + (nint)(slot * size);
            queue.Copy(save ? kept : state, size, save ? state : kept, size, size, 1);
            return;
        }

        queue.Finish();
        _file ??= DiskFile.CreateScratch(_folder);
        _piece ??= new byte[Math.Min(size, 1 << 20)];
        for (long done = 0; done < size; done += _piece.Length)
        {
            var piece = _piece.AsSpan(0, (int)Math.Min(_piece.Length, size - done));
            long position = ((slot - _inMemory) * size) + done;
            if (save)
            {
                workspace.Schedule.Backend.Download(piece, state + (nint)done);
                _file.Write(position, piece);
            }
            else
            {
                _file.Read(position, piece);
                workspace.Schedule.Backend.Upload(state + (nint)done, piece);
            }
        }
    }
}
