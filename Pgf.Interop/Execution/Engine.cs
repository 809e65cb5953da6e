using Pgf.Graphs;
using Pgf.Native;

namespace Pgf.Execution;

/// <summary>Runs a plan's nodes on a device, a tile at a time. Once it is built, a tile allocates nothing.</summary>
internal sealed class Engine : IDisposable
{
    private readonly Stack<IDisposable> _owned = new();
    private readonly Workspace _workspace;
    private readonly StateSlot[] _states;
    private readonly Stage[][] _phases;
    private readonly int _lanes;
    private Wavefront? _wavefront;

    /// <param name="backend">The device.</param>
    /// <param name="weights">The model's weights there.</param>
    /// <param name="plan">What to compute.</param>
    /// <param name="longestTile">A length that no tile needs to exceed.</param>
    /// <param name="tileSteps">The caller's choice of tile, if any.</param>
    public Engine(Backend backend, ResidentWeights weights, Plan plan, long longestTile, int? tileSteps)
    {
        (Backend, Plan) = (backend, plan);
        _states = [.. plan.Graph.States];
        _lanes = Wavefront.LanesFor(backend, plan);
        try
        {
            Fixed = Own(new FixedTensors(backend, weights, plan));
            Queue = backend.CreateQueue(plan.Arithmetic);
            Frame = new Frame(Queue, plan);
            _workspace = Own(new Workspace(backend, plan, Frame, longestTile, tileSteps));
            Ports = Own(new TilePorts(backend, plan, Frame, _workspace.TileRows));
            _phases = [.. Enum.GetValues<Phase>().Select(StagesOf)];
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public Backend Backend { get; }

    public Plan Plan { get; }

    public KernelQueue Queue { get; }

    public Frame Frame { get; }

    public FixedTensors Fixed { get; }

    public TilePorts Ports { get; }

    public int TileSteps => _workspace.TileSteps;

    /// <summary>The size of one plane of the state.</summary>
    public long StatePlaneBytes => _workspace.StatePlaneBytes;

    /// <summary>The size of the whole state, which is its planes one after the other.</summary>
    public long StateBytes => StatePlaneBytes * Plan.Jet.Planes();

    /// <summary>While the engine is a lane of a wavefront: its place in the order of the tiles.</summary>
    public Relay.Turn? Turn { get; set; }

    /// <summary>
    /// Several tiles at once with this engine in the lead, or null where sharing out each kernel is better.
    /// </summary>
    public Wavefront? Wavefront => _lanes > 1 ? _wavefront ??= new Wavefront(this, _lanes) : null;

    /// <summary>Where the state lies from which the latest tile started.</summary>
    public nint PreviousStateAddress => _states.Length == 0 ? 0 : Frame.Values[_states[0].In].Planes[0];

    /// <summary>Where the current state lies. It moves with every tile.</summary>
    public nint StateAddress => _states.Length == 0 ? 0 : Frame.Values[_states[0].Out].Planes[0];

    /// <inheritdoc cref="Workspace.Sums"/>
    public (nint Parts, nint Totals, long Count) Sums => _workspace.Sums;

    /// <summary>
    /// Binds the tensors that have no time axis, and computes what follows from them, the first state too.
    /// </summary>
    public void Start(Func<GraphInput, int, TensorData?> planeOf)
    {
        DropWavefront();
        Fixed.Load(Frame, planeOf);
        _workspace.Clear();
        Forward(Phase.Setup);
    }

    /// <summary>
    /// Computes again what follows from weights alone, once they have changed in place. The state stays.
    /// </summary>
    public void Refresh()
    {
        DropWavefront();
        Queue.ForgetConstants();
        foreach (var stage in _phases[(int)Phase.Setup].Where(stage => stage.Node.Output.Extent == Extent.Shared))
        {
            (Frame.Jet, Frame.Checkpoints) = (stage.Jet, stage.Checkpoints);
            stage.Node.Forward(Frame);
        }
    }

    /// <summary>
    /// An engine for the same tiles, with its own states and activations, that reads this one's weights.
    /// </summary>
    public Engine Follower()
    {
        // It loads no weights, so it needs no hold on a model that may have been disposed by now.
        using var none = new ResidentWeights(Backend);
        var follower = new Engine(Backend, none, Plan, TileSteps, TileSteps);
        follower._workspace.Clear();
        var states = _states.SelectMany(state => new[] { state.In, state.Out });
        foreach (var signal in Plan.Graph.Signals.Where(signal => signal.Extent != Extent.PerStep).Except(states))
            follower.Frame.Values.Root(signal) = Frame.Values[signal];
        return follower;
    }

    /// <summary>Takes the state over one tile.</summary>
    public void Advance(long start, int steps, Pass pass)
    {
        Enter(start, steps, pass);
        Ports.End();
    }

    /// <summary>Computes the outputs that come from the current state.</summary>
    public void Conclude() => Forward(Phase.Finish);

    /// <summary>Takes the cotangents of the final state's outputs back to that state.</summary>
    public void ConcludeBackwards()
    {
        Conclude();
        Backward(Phase.Finish);
    }

    /// <summary>
    /// Runs a tile from the current state, and takes the state's cotangent from its end to its start.
    /// </summary>
    public void Retreat(long start, int steps, bool isLast)
    {
        Enter(start, steps, Pass.Reverse);
        if (isLast)
            ConcludeBackwards();
        Backward(Phase.Step);
        Frame.Cotangents.Swap(_states);
        if (Turn is null)
            AddPartsTo(this);
        Ports.End();
    }

    /// <summary>Moves the latest tile's share of the weights' gradients into an engine's float64 totals.</summary>
    public void AddPartsTo(Engine leader)
    {
        if (_workspace.Sums is { Count: > 0 } sums)
            Queue.Accumulate(leader._workspace.Sums.Totals, sums.Parts, sums.Count);
    }

    /// <summary>
    /// Once the first tile has been retreated over, completes the gradients of what has no time axis.
    /// </summary>
    public void StartBackwards()
    {
        if (_workspace.Sums is { Count: > 0 } sums)
            Queue.AddTotals(sums.Parts, sums.Totals, sums.Count);
        Backward(Phase.Setup);
    }

    public void Dispose()
    {
        // The queue goes first, since it waits for the kernels that use everything else.
        Queue?.Dispose();
        DropWavefront();
        while (_owned.TryPop(out var resource))
            resource.Dispose();
    }

    private void DropWavefront()
    {
        _wavefront?.Dispose();
        _wavefront = null;
    }

    private T Own<T>(T resource)
        where T : IDisposable
    {
        _owned.Push(resource);
        return resource;
    }

    private Stage[] StagesOf(Phase phase)
    {
        Node[] nodes = [.. Plan.Graph.Nodes.Where(entry => entry.Phase == phase).Select(entry => entry.Node)];
        var lastUses = TileLayout.LastUses(nodes);
        var ends = Ports.Inputs.Concat(Ports.Outputs).Select(port => port.Signal).ToHashSet();
        return [.. nodes.Select(node => new Stage(
            node,
            Plan.JetOf(node.Output),
            _workspace.Checkpoints.GetValueOrDefault(node),
            [.. lastUses[node].Where(signal => Plan.HasCotangent(signal) && !ends.Contains(signal))]))];
    }

    private void Enter(long start, int steps, Pass pass)
    {
        Frame.Steps = steps;
        if (Turn is null)
            Ports.Begin(start, steps, pass);
        Frame.Values.Swap(_states);
        Forward(Phase.Step, keepsCheckpoints: pass == Pass.Reverse);
    }

    private void Forward(Phase phase, bool keepsCheckpoints = true)
    {
        foreach (var stage in _phases[(int)phase])
        {
            (Frame.Jet, Frame.Checkpoints) = (stage.Jet, keepsCheckpoints ? stage.Checkpoints : 0);
            Turn?.Receive(stage.Node.State, backwards: false);
            stage.Node.Forward(Frame);
            Turn?.HandOn(stage.Node.State, backwards: false);
        }
    }

    private void Backward(Phase phase)
    {
        var stages = _phases[(int)phase];
        for (int index = stages.Length - 1; index >= 0; index--)
        {
            var stage = stages[index];
            foreach (var signal in stage.FreshCotangents)
            {
                var cotangent = Frame.Cotangents[signal];
                Queue.Clear(cotangent.Planes[0], cotangent.Stride * _workspace.TileRows * Plan.Jet.Planes());
            }

            (Frame.Jet, Frame.Checkpoints) = (stage.Jet, stage.Checkpoints);
            Turn?.Receive(stage.Node.State, backwards: true);
            if (Plan.HasCotangent(stage.Node.Output))
                stage.Node.Backward(Frame);
            Turn?.HandOn(stage.Node.State, backwards: true);
        }
    }

    /// <summary>
    /// A node, with the cotangents that its adjoint is the first to touch, and which must start as zero.
    /// </summary>
    private readonly record struct Stage(Node Node, JetKind Jet, nint Checkpoints, Signal[] FreshCotangents);
}
