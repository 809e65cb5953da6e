using System.Numerics.Tensors;
using Pgf.Graphs;
using Pgf.Native;
using Pgf.Planning;

namespace Pgf.Execution;

/// <summary>
/// Brings a pass's tiles to the kernels and their results back. Kernels work in a tensor's own memory where they can.
/// Otherwise a tile takes a slot of the staging ring, and its results reach the host when that slot is next needed.
/// </summary>
internal sealed unsafe class TilePorts : IDisposable
{
    private readonly Plan _plan;
    private readonly Frame _frame;
    private readonly CallerPorts _caller;
    private readonly bool _isBackwards;
    private readonly PortTile[] _inputs;
    private readonly PortTile[] _outputs;
    private readonly Staging _staging;
    private readonly Arena _widened = new();
    private readonly Visit[] _inFlight;

    /// <summary>An int32 for each output, which says where it is not finite. They lead a slot's output.</summary>
    private readonly long _flagBytes;
    private int _slot;

    public TilePorts(
        KernelSchedule schedule, Pass pass, Frame frame, CallerPorts caller, Crossing? entering, Crossing? leaving)
    {
        (_plan, _frame, _caller, _isBackwards) = (schedule.Plan, frame, caller, pass.IsBackwards);
        PortTile[] Tiles(Port[] callers, bool incoming) => [.. callers
            .Where(port => pass.CallerSignals.Contains(port.Signal))
            .Concat(entering?.LaterEnds.Where(port => port.IsCotangent != incoming) ?? [])
            .Concat(leaving?.EarlierEnds.Where(port => port.IsCotangent == incoming) ?? [])
            .Select(port => new PortTile(port, frame, pass.IsBackwards))];
        (_inputs, _outputs) = (Tiles(caller.Inputs, incoming: true), Tiles(caller.Outputs, incoming: false));
        _flagBytes = Arena.Align((_outputs.Length + 1) * sizeof(int));
        long Bytes(PortTile tile) => Arena.Align(pass.Layout.Rows * tile.Port.RowBytes);
        foreach (var tile in _inputs.Concat(_outputs).Where(tile => tile.Port.Type.IsHalf()))
            _widened.Reserve(2 * Bytes(tile), address => tile.Widened = address);
        if (_widened.Bytes > 0)
            _widened.Allocate(schedule.Backend);
        try
        {
            _staging = frame.Queue.CreateStaging(Math.Max(64, _inputs.Sum(Bytes)), _flagBytes + _outputs.Sum(Bytes));
        }
        catch
        {
            _widened.Dispose();
            throw;
        }

        _inFlight = new Visit[_staging.Slots];
    }

    /// <summary>The current tile's flags on the device.</summary>
    public nint Flags => _staging.DeviceOutput(_slot);

    /// <summary>The place of a result's first flag, if its own kernel can search it as it is stored.</summary>
    public int? LeaveScreeningToKernel(Signal result)
    {
        var planes = Array.FindAll(
            _outputs, tile => tile.Port.Signal == result && !tile.Port.IsCotangent && !tile.Port.Type.IsHalf());
        Array.ForEach(planes, tile => tile.IsScreenedByKernel = true);
        return planes.Length == 0 ? null : Array.IndexOf(_outputs, planes[0]);
    }

    /// <summary>Sends a tile's inputs, and binds every port's signal.</summary>
    public void Begin(in Visit visit)
    {
        _slot = (_slot + 1) % _inFlight.Length;
        Deliver(_slot);
        nint host = _staging.HostInput(_slot);
        foreach (var tile in _inputs)
        {
            if (tile.IsUploaded(visit))
                tile.ReadToHost(tile.Take(ref host, visit), visit, _caller.Origin);
        }

        long uploaded = host - _staging.HostInput(_slot);
        _staging.Upload(_slot, uploaded);
        nint next = _staging.DeviceInput(_slot), spare = next + (nint)uploaded;
        foreach (var tile in _inputs)
            tile.BindInput(ref tile.IsUploaded(visit) ? ref next : ref spare, visit);

        // What goes back to the host comes first in the slot, so that one copy takes it all.
        (next, spare) = (Flags + (nint)_flagBytes, Flags + (nint)DownloadedBytes(visit));
        foreach (var tile in _outputs)
            tile.BindOutput(ref tile.IsDownloaded(visit) ? ref next : ref spare, visit);
        _frame.Queue.Clear(Flags, _flagBytes);
        _inFlight[_slot] = visit;
    }

    /// <summary>Checks the tile's results, and starts them on their way.</summary>
    public void End()
    {
        var visit = _inFlight[_slot];
        for (int index = 0; index < _outputs.Length; index++)
            _outputs[index].Finish(visit, Flags + (index * sizeof(int)));
        _staging.Download(_slot, DownloadedBytes(visit));
    }

    /// <summary>Waits for the tiles in flight, and hands their results on.</summary>
    public void Drain()
    {
        for (int turn = 1; turn <= _inFlight.Length; turn++)
            Deliver((_slot + turn) % _inFlight.Length);
    }

    public void Abandon() => Array.Clear(_inFlight);

    public void Dispose()
    {
        _staging.Dispose();
        _widened.Dispose();
    }

    private long DownloadedBytes(in Visit visit)
    {
        long bytes = _flagBytes;
        foreach (var tile in _outputs)
            bytes += tile.IsDownloaded(visit) ? tile.Bytes(visit) : 0;
        return bytes;
    }

    private void Deliver(int slot)
    {
        var visit = _inFlight[slot];
        if (visit.Steps == 0)
            return;
        _inFlight[slot] = default;
        _staging.Wait(slot);
        var flags = new ReadOnlySpan<int>((void*)_staging.HostOutput(slot), _outputs.Length);
        if (flags.ContainsAnyExcept(0))
        {
            int worst = TensorPrimitives.IndexOfMax(flags);
            long step = visit.Start + visit.Steps - flags[worst];
            step = _isBackwards ? _plan.Graph.Length - 1 - step : _caller.Origin + step;
            var port = _outputs[worst].Port;
            throw NonFiniteException.Describe(port.FullName, step, port.Type, _plan.Graph.NonFiniteCause);
        }

        nint host = _staging.HostOutput(slot) + (nint)_flagBytes;
        foreach (var tile in _outputs)
        {
            if (tile.IsDownloaded(visit))
                tile.WriteFromHost(tile.Take(ref host, visit), visit);
        }
    }
}
