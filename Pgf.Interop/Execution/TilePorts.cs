using Pgf.Graphs;
using Pgf.Native;
using Pgf.Native.Kernels;

namespace Pgf.Execution;

/// <summary>What a pass over a tile is for.</summary>
internal enum Pass
{
    /// <summary>Outputs go to the caller.</summary>
    Forward,

    /// <summary>Only the state is wanted. Outputs are checked and dropped.</summary>
    Replay,

    /// <summary>Cotangents come in too, and gradients go out with the outputs.</summary>
    Reverse,
}

/// <summary>
/// Brings tiles to the kernels and their results back. Kernels work in the caller's memory where they can. Otherwise a
/// tile takes a slot of the staging ring, and its results reach the caller when that slot is next needed.
/// </summary>
internal sealed unsafe class TilePorts : IDisposable
{
    private readonly Plan _plan;
    private readonly Frame _frame;
    private readonly Staging _staging;
    private readonly DeviceBuffer? _wide;
    private readonly Tile[] _inFlight;

    /// <summary>Each output port's device address in the current tile.</summary>
    private readonly nint[] _targets;

    /// <summary>An int32 for each output port, which says where it is not finite. They lead a slot's output.</summary>
    private readonly long _flagBytes;
    private int _slot;

    public TilePorts(Backend backend, Plan plan, Frame frame, long tileRows)
    {
        (_plan, _frame) = (plan, frame);
        Inputs = [.. PortsOf(plan, incoming: true)];
        Outputs = [.. PortsOf(plan, incoming: false)];
        _targets = new nint[Outputs.Length];
        _flagBytes = Workspace.Align((Outputs.Length + 1) * sizeof(int));
        long Bytes(Port port) => Workspace.Align(tileRows * port.RowBytes);
        Port[] halves = [.. Inputs.Concat(Outputs).Where(port => port.Type.IsHalf())];
        _wide = halves.Length == 0 ? null : backend.Allocate(2 * halves.Sum(Bytes));
        for (int index = 0; index < halves.Length; index++)
        {
            halves[index].Wide = index == 0
                ? _wide!.Address
                : halves[index - 1].Wide + (nint)(2 * Bytes(halves[index - 1]));
        }

        try
        {
            _staging = frame.Queue.CreateStaging(Math.Max(64, Inputs.Sum(Bytes)), _flagBytes + Outputs.Sum(Bytes));
        }
        catch
        {
            _wide?.Dispose();
            throw;
        }

        _inFlight = new Tile[_staging.Slots];
    }

    public Port[] Inputs { get; }

    public Port[] Outputs { get; }

    /// <summary>The steps that came before the attached tensors, for messages.</summary>
    public long Origin { get; set; }

    /// <summary>
    /// Checks the attached results. One may replace an input row for row; no other overlap is allowed.
    /// </summary>
    public void CheckResults()
    {
        foreach (var result in Outputs)
        {
            result.Tensor?.RequireReceives(result.FullName);
            foreach (var input in Inputs)
            {
                if (!result.Overlaps(input, _frame.Batch))
                    continue;
                if ((result.Address, result.RowBytes) != (input.Address, input.RowBytes))
                    throw Overlap(result, input);
                result.ReplacesInput = true;
            }

            foreach (var other in Outputs)
            {
                if (other != result && result.Overlaps(other, _frame.Batch))
                    throw Overlap(result, other);
            }
        }
    }

    /// <summary>Sends a tile's inputs, and binds every port's signal.</summary>
    public void Begin(long start, int steps, Pass pass)
    {
        _slot = (_slot + 1) % _inFlight.Length;
        Deliver(_slot);
        var tile = new Tile(start, steps, pass);
        long crossing = 0;
        foreach (var port in Inputs)
        {
            if (!port.CrossesHost || !Takes(port, pass))
                continue;
            nint buffer = _staging.HostInput(_slot) + (nint)crossing;
            port.Transfer(buffer, _frame.Batch, start, steps, toTensor: false);
            port.CheckRange(buffer, _frame.Batch, Origin + start, steps);
            crossing += Bytes(port, steps);
        }

        _staging.Upload(_slot, crossing);
        BindInputs(tile, crossing);
        BindOutputs(tile);
        _inFlight[_slot] = tile;
    }

    /// <summary>Checks the tile's results, and starts them on their way.</summary>
    public void End()
    {
        var (queue, tile) = (_frame.Queue, _inFlight[_slot]);
        nint flags = _staging.DeviceOutput(_slot);
        long crossing = _flagBytes;
        queue.Clear(flags, _flagBytes);
        for (int index = 0; index < Outputs.Length; index++)
        {
            var (port, target) = (Outputs[index], _targets[index]);
            if (!Takes(port, tile.Pass))
                continue;
            if (port.Wide != 0)
            {
                queue.Convert(
                    target,
                    port.Type,
                    port.Wide,
                    ElementType.Float32,
                    (long)_frame.Batch * tile.Steps * port.Signal.Width);
            }

            queue.Screen(new ScreenArgs
            {
                Batch = _frame.Batch,
                Steps = tile.Steps,
                Width = port.Signal.Width,
                Type = port.Type,
                Data = target,
                Flag = flags + (index * sizeof(int)),
            });
            if (IsDownloaded(port, tile))
            {
                crossing += Bytes(port, tile.Steps);
            }
            else if (tile.Pass != Pass.Replay && port.Address != 0 && !IsInPlace(port, tile))
            {
                queue.Copy(
                    InTensor(port, tile),
                    port.Length * port.RowBytes,
                    target,
                    tile.Steps * port.RowBytes,
                    tile.Steps * port.RowBytes,
                    _frame.Batch);
            }
        }

        _staging.Download(_slot, crossing);
    }

    /// <summary>Waits for the tiles in flight, and hands their results to the caller.</summary>
    public void Drain()
    {
        for (int turn = 1; turn <= _inFlight.Length; turn++)
            Deliver((_slot + turn) % _inFlight.Length);
    }

    /// <summary>Attaches the tensors that the ports of another engine for the same plan have.</summary>
    public void AttachLike(Backend backend, TilePorts other)
    {
        Origin = other.Origin;
        for (int index = 0; index < Inputs.Length; index++)
            Inputs[index].Attach(backend, other.Inputs[index].Tensor, other.Inputs[index].Length);
        for (int index = 0; index < Outputs.Length; index++)
            Outputs[index].Attach(backend, other.Outputs[index].Tensor, other.Outputs[index].Length);
        CheckResults();
    }

    /// <summary>Lets go of the caller's tensors. Results that have not been delivered are dropped.</summary>
    public void Detach()
    {
        Array.Clear(_inFlight);
        foreach (var port in Inputs)
            port.Detach();
        foreach (var port in Outputs)
            port.Detach();
    }

    public void Dispose()
    {
        _staging.Dispose();
        _wide?.Dispose();
        Detach();
    }

    private static IEnumerable<Port> PortsOf(Plan plan, bool incoming)
    {
        var inputs = plan.Graph.Inputs.Select(input => (Name: input.Name!, input.Signal, input.Range));
        var outputs = plan.Graph.Outputs.Select(output => (output.Name, output.Signal, Range: ((int, int)?)null));
        foreach (var (name, signal, range) in (incoming ? inputs : outputs)
            .Where(end => end.Signal.Extent == Extent.PerStep))
        {
            var type = range is not null ? ElementType.Int32
                : plan.Graph.Unrounded.Contains(name) ? plan.Arithmetic
                : plan.Storage;
            for (int plane = 0; plane < plan.JetOf(signal).Planes(); plane++)
                yield return new Port(name, signal, plane, false, type) { Range = range };
        }

        // A cotangent goes the other way. The one that comes in is a constant, so it has no tangent.
        foreach (var (name, signal, _) in (incoming ? outputs : inputs)
            .Where(end => end.Signal.Extent == Extent.PerStep))
        {
            for (int plane = 0; plane < (incoming ? 1 : plan.Jet.Planes()) && plan.HasCotangent(signal); plane++)
                yield return new Port(name, signal, plane, true, plan.Storage);
        }
    }

    private static InputException Overlap(Port result, Port other) =>
        new($"The memory for {result.FullName} overlaps that of {other.FullName}. Give it memory of its own.");

    private static bool Takes(Port port, Pass pass) => pass == Pass.Reverse || !port.IsCotangent;

    private static bool IsDownloaded(Port port, in Tile tile) =>
        port.CrossesHost && tile.Pass != Pass.Replay && Takes(port, tile.Pass);

    private static nint InTensor(Port port, in Tile tile) => port.Address + (nint)(tile.Start * port.RowBytes);

    private long Bytes(Port port, int steps) => Workspace.Align((long)_frame.Batch * steps * port.RowBytes);

    /// <summary>Whether kernels can use the caller's device memory, where the tile's rows must lie together.</summary>
    private bool IsInPlace(Port port, in Tile tile) =>
        port.Address != 0 && !port.ReplacesInput && (_frame.Batch == 1 || tile.Steps == port.Length);

    private void Bind(Port port, nint address)
    {
        ref var operand = ref (port.IsCotangent ? _frame.Cotangents : _frame.Values).Root(port.Signal);
        operand.Planes[port.Plane] = address == 0 || port.Wide == 0 ? address : port.Wide;
        operand.Stride = port.Wide == 0 ? port.RowBytes : 2 * port.RowBytes;
    }

    private void BindInputs(in Tile tile, long crossing)
    {
        nint uploaded = _staging.DeviceInput(_slot), spare = uploaded + (nint)crossing;
        foreach (var port in Inputs)
        {
            nint address = 0;
            if (port.Tensor is not null && Takes(port, tile.Pass))
            {
                address = port.CrossesHost ? Take(ref uploaded, port, tile)
                    : IsInPlace(port, tile) ? InTensor(port, tile) : Take(ref spare, port, tile);
                long run = tile.Steps * port.RowBytes;
                if (!port.CrossesHost && !IsInPlace(port, tile))
                {
                    _frame.Queue.Copy(
                        address, run, InTensor(port, tile), port.Length * port.RowBytes, run, _frame.Batch);
                }

                if (port.Wide != 0)
                {
                    _frame.Queue.Convert(
                        port.Wide, ElementType.Float32, address, port.Type, _frame.Batch * run / port.Type.Size());
                }
            }

            Bind(port, address);
        }
    }

    private void BindOutputs(in Tile tile)
    {
        // What goes back to the host comes first in the slot, so that one copy takes it all.
        nint downloaded = _staging.DeviceOutput(_slot) + (nint)_flagBytes, spare = downloaded;
        foreach (var port in Outputs)
            spare += IsDownloaded(port, tile) ? (nint)Bytes(port, tile.Steps) : 0;
        for (int index = 0; index < Outputs.Length; index++)
        {
            var port = Outputs[index];
            nint target = _targets[index] = IsDownloaded(port, tile) ? Take(ref downloaded, port, tile)
                : tile.Pass != Pass.Replay && IsInPlace(port, tile) ? InTensor(port, tile)
                : Take(ref spare, port, tile);
            Bind(port, target);
            if (port.IsCotangent && tile.Pass == Pass.Reverse)
            {
                _frame.Queue.Clear(
                    port.Wide == 0 ? target : port.Wide,
                    (long)_frame.Batch * tile.Steps * port.Signal.Width * _plan.Arithmetic.Size());
            }
        }
    }

    private nint Take(ref nint next, Port port, in Tile tile) =>
        (next += (nint)Bytes(port, tile.Steps)) - (nint)Bytes(port, tile.Steps);

    private void Deliver(int slot)
    {
        var tile = _inFlight[slot];
        if (tile.Steps == 0)
            return;
        _inFlight[slot] = default;
        _staging.Wait(slot);
        var flags = new ReadOnlySpan<int>((void*)_staging.HostOutput(slot), Outputs.Length);
        if (flags.ContainsAnyExcept(0))
        {
            int worst = System.Numerics.Tensors.TensorPrimitives.IndexOfMax(flags);
            long step = Origin + tile.Start + tile.Steps - flags[worst];
            throw NonFiniteException.Describe(
                Outputs[worst].FullName, step, Outputs[worst].Type, _plan.Graph.NonFiniteCause);
        }

        nint buffer = _staging.HostOutput(slot) + (nint)_flagBytes;
        foreach (var port in Outputs)
        {
            if (IsDownloaded(port, tile))
                port.Transfer(Take(ref buffer, port, tile), _frame.Batch, tile.Start, tile.Steps, toTensor: true);
        }
    }

    private readonly record struct Tile(long Start, int Steps, Pass Pass);
}
