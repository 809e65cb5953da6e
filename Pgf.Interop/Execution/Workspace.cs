using Pgf.Graphs;
using Pgf.Native;
using Pgf.Planning;

namespace Pgf.Execution;

/// <summary>
/// A queue, and the device memory that outlasts a tile: the states, what follows from the weights, and the cotangents
/// of both. None of it depends on the length.
/// </summary>
internal sealed class Workspace : IDisposable
{
    private readonly Arena _arena = new();
    private readonly Dictionary<Pass, (long Start, long Count)> _sumRanges = [];
    private readonly long _stateBytes;
    private readonly long _zeroedBytes;

    public Workspace(KernelSchedule schedule)
    {
        Schedule = schedule;
        var graph = schedule.Graph;
        Frame = new Frame(schedule.Backend.CreateQueue(Plan.Arithmetic), graph, Plan.StoredType);
        try
        {
            States = schedule.Passes.ToDictionary(
                pass => pass, pass => new StateBlock(this, [.. graph.States.Intersect(pass.States)]));
            foreach (var block in States.Values)
                block.Place(_arena, Frame.Values);
            _stateBytes = _arena.Bytes;
            var placed = graph.States.SelectMany(state => new[] { state.In, state.Out }).ToHashSet();
            var outputs = graph.Outputs.Select(output => output.Signal).ToHashSet();
            if (Plan.HasAdjoint)
                PlaceCotangents([.. placed, .. outputs]);
            _zeroedBytes = _arena.Bytes;

            placed.UnionWith(schedule.HostsResults ? outputs : []);
            foreach (var node in graph.Nodes.Where(node => node.Phase != Phase.Step && !node.OutputIsView))
            {
                if (!placed.Contains(node.Output.Root))
                    Place(Frame.Values, node.Output, Plan.JetOf(node.Output).Planes());
            }

            Setup = new NodeList(Plan, graph.Nodes.Where(node => node.Phase == Phase.Setup), Frame, _arena);
            Finish = new NodeList(Plan, graph.Nodes.Where(node => node.Phase == Phase.Finish), Frame, _arena);
            _arena.Allocate(schedule.Backend);
        }
        catch
        {
            Frame.Queue.Dispose();
            throw;
        }
    }

    public KernelSchedule Schedule { get; }

    public Plan Plan => Schedule.Plan;

    public Frame Frame { get; }

    public Dictionary<Pass, StateBlock> States { get; }

    public NodeList Setup { get; }

    public NodeList Finish { get; }

    /// <summary>
    /// The signals with no time axis to whose cotangents each tile adds, in the order of <see cref="Sums"/>.
    /// </summary>
    public List<Signal> Summed { get; } = [];

    /// <summary>Those cotangents, and the float64 totals that they go into after each tile.</summary>
    public (nint Parts, nint Totals, long Count) Sums { get; private set; }

    /// <summary>Zeroes the states, and if asked the cotangents that outlast a tile.</summary>
    public void Clear(bool cotangentsToo) =>
        Frame.Queue.Clear(_arena.Address, cotangentsToo ? _zeroedBytes : _stateBytes);

    /// <summary>Computes the final states' outputs, and takes their cotangents back to those states.</summary>
    public void ConcludeWithAdjoint()
    {
        Finish.Forward(Frame);
        Finish.Backward(Frame);
    }

    /// <summary>Moves a tile's share of the weights' gradients into a workspace's totals.</summary>
    public void AddPartsTo(Workspace owner, Pass pass)
    {
        if (_sumRanges.GetValueOrDefault(pass) is (var start, > 0 and var count))
        {
            Frame.Queue.Accumulate(
                owner.Sums.Totals + (nint)(start * sizeof(double)),
                Sums.Parts + (nint)(start * Plan.Arithmetic.Size()),
                count);
        }
    }

    public long PlaneBytes(Signal signal) => Arena.Align(RowBytes(signal) * Frame.Rows(signal));

    public long RowBytes(Signal signal) => (long)signal.Width * Plan.Arithmetic.Size();

    /// <summary>
    /// Frees the memory. The queue must have been disposed, since its kernels may use other memory too.
    /// </summary>
    public void Dispose() => _arena.Dispose();

    private void Place(OperandTable table, Signal signal, int planes)
    {
        long bytes = PlaneBytes(signal), stride = signal.Extent == Extent.Shared ? 0 : RowBytes(signal);
        _arena.Reserve(planes * bytes, address => table.Root(signal) = Arena.Planar(address, planes, bytes, stride));
    }

    private void PlaceCotangents(HashSet<Signal> placed)
    {
        foreach (var block in States.Values)
            block.Place(_arena, Frame.Cotangents);
        bool Lasts(Signal signal) =>
            signal.Extent != Extent.PerStep && Plan.HasCotangent(signal) && !placed.Contains(signal);

        // The weights of a pass lie together, so that its tiles need not go through the totals of all others.
        var (start, size, spans) = (_arena.Bytes, Plan.Arithmetic.Size(), new Dictionary<Signal, (long, long)>());
        foreach (var pass in Schedule.Passes)
        {
            Signal[] read = [.. pass.Nodes.Concat(pass.Head?.Nodes ?? []).SelectMany(node => node.Inputs)
                .Select(signal => signal.Root).Distinct().Where(Lasts)];
            foreach (var signal in read.Where(signal => !spans.ContainsKey(signal)))
            {
                long before = _arena.Bytes;
                Place(Frame.Cotangents, signal, Plan.Jet.Planes());
                spans[signal] = ((before - start) / size, (_arena.Bytes - start) / size);
                Summed.Add(signal);
            }

            if (read.Length > 0 && read.Min(signal => spans[signal].Item1) is var first)
                _sumRanges[pass] = (first, read.Max(signal => spans[signal].Item2) - first);
        }

        long partBytes = _arena.Bytes - start, count = partBytes / size;
        _arena.Reserve(count * sizeof(double), totals => Sums = (totals - (nint)partBytes, totals, count));
        placed.UnionWith(Summed);
        placed.UnionWith(Plan.Graph.Inputs.Where(_ => Schedule.HostsResults).Select(input => input.Signal));
        foreach (var signal in Plan.Graph.Signals.Where(Lasts))
            Place(Frame.Cotangents, signal, Plan.Jet.Planes());
    }
}
