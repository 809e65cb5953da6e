using Pgf.Graphs;
using Pgf.Planning;

namespace Pgf.Execution;

/// <summary>Runs one pass, a tile at a time. It holds the tile's memory.</summary>
internal sealed class PassRunner : IDisposable
{
    private readonly Arena _arena = new();
    private readonly Frame _frame;
    private readonly PassRunner? _head;
    private readonly Crossing? _toHead;
    private readonly int _lanes;
    private bool _knowsWeights;
    private Wavefront? _wavefront;

    /// <param name="workspace">What outlasts a tile.</param>
    /// <param name="pass">The pass.</param>
    /// <param name="caller">The caller's tensors.</param>
    /// <param name="entering">What the pass before hands to this one, if there is one.</param>
    /// <param name="leaving">What this one hands to the next, if there is one.</param>
    public PassRunner(Workspace workspace, Pass pass, CallerPorts caller, Crossing? entering, Crossing? leaving)
    {
        (Workspace, Pass, Caller) = (workspace, pass, caller);
        var (schedule, layout) = (workspace.Schedule, pass.Layout);

        // A head runs in the middle of another pass's tile, so it has a frame of its own.
        _knowsWeights = schedule.Passes.Contains(pass);
        _frame = _knowsWeights ? workspace.Frame : new(workspace.Frame.Queue, schedule.Graph, schedule.Plan.StoredType);
        _lanes = Wavefront.LanesFor(schedule);
        try
        {
            if (pass.Head is not null)
            {
                leaving = _toHead = Crossing.ForOneTile(schedule, pass);
                _head = new PassRunner(workspace, pass.Head, caller, _toHead, null);
            }

            Place(_frame.Values, layout.Values);
            Place(_frame.Cotangents, layout.Cotangents);
            _frame.Steps = layout.Steps;
            Nodes = new NodeList(schedule.Plan, pass.Nodes, _frame, _arena, layout);
            _arena.Allocate(schedule.Backend);
            Ports = new TilePorts(schedule, pass, _frame, caller, entering, leaving);
            Nodes.ScreenIn(Ports);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public Workspace Workspace { get; }

    public Pass Pass { get; }

    public CallerPorts Caller { get; }

    public NodeList Nodes { get; }

    public TilePorts Ports { get; }

    /// <summary>Makes the visits: one after the other, or on several cores at once where that pays.</summary>
    public void Follow(TileOrder order)
    {
        if (_lanes > 1 && order.TilesLeft >= Wavefront.LeastTiles)
        {
            Drain();
            (_wavefront ??= new Wavefront(this, _lanes)).Follow(order);
            return;
        }

        if (!_knowsWeights)
            TakeWeightsFrom(Workspace.Frame);
        while (order.TryNext(out var visit))
        {
            if (visit.Restore is { } restored)
                order.States!.Restore(Workspace, restored);
            _toHead?.MoveTo(visit.Start, visit.Steps);
            Ports.Begin(visit);
            Compute(visit);
            if (visit.Purpose == Purpose.Adjoint)
                Workspace.AddPartsTo(Workspace, Pass);
            if (visit.Save is { } saved)
                order.States!.Save(Workspace, saved);
            order.Progress?.Add(visit.Steps);
        }
    }

    /// <summary>Queues the kernels of a visit whose ports have begun.</summary>
    public void Compute(in Visit visit)
    {
        _frame.Steps = visit.Steps;
        _frame.Values.Swap(Pass.States);
        Nodes.Forward(_frame, keepsCheckpoints: visit.Purpose == Purpose.Adjoint, Ports.Flags);
        if (visit.Purpose != Purpose.Replay)
            _head?.Follow(new(visit.Start, visit.Start + visit.Steps, _head.Pass.Layout.Steps, visit.Purpose, null));
        if (visit.Purpose == Purpose.Adjoint)
        {
            if (visit.Concludes)
                Workspace.ConcludeWithAdjoint();
            Nodes.Backward(_frame);
            _frame.Cotangents.Swap(Pass.States);
        }

        Ports.End();
    }

    /// <summary>Reads the weights, and all that follows from them, where another frame has them.</summary>
    public void TakeWeightsFrom(Frame other)
    {
        var graph = Workspace.Plan.Graph;
        var states = graph.States.SelectMany(state => new[] { state.In, state.Out });
        foreach (var signal in graph.Signals.Where(signal => signal.Extent != Extent.PerStep).Except(states))
        {
            _frame.Values.Root(signal) = other.Values[signal];
            if (other == Workspace.Frame)
                _frame.Cotangents.Root(signal) = other.Cotangents[signal];
        }

        _knowsWeights = true;
    }

    /// <summary>Waits for the tiles in flight, and hands their results on.</summary>
    public void Drain()
    {
        _head?.Drain();
        Ports.Drain();
    }

    /// <summary>Forgets the tiles in flight.</summary>
    public void Abandon()
    {
        _head?.Abandon();
        Ports.Abandon();
    }

    /// <summary>Drops the other cores' runners, which keep packed copies of the weights.</summary>
    public void DropLanes()
    {
        _wavefront?.Dispose();
        _wavefront = null;
    }

    /// <summary>Frees the memory. The queue must have finished.</summary>
    public void Dispose()
    {
        DropLanes();
        _head?.Dispose();
        Ports?.Dispose();
        _toHead?.Dispose();
        _arena.Dispose();
    }

    private void Place(OperandTable table, TileLayout.Places places)
    {
        var layout = Pass.Layout;
        _arena.Reserve(places.BytesPerRow * layout.Rows, address =>
        {
            foreach (var (signal, (offset, planes)) in places.Signals)
            {
                long stride = layout.Stride(signal);
                table.Root(signal) = Arena.Planar(
                    address + (nint)(offset * layout.Rows), planes, stride * layout.Rows, stride);
            }
        });
    }
}
