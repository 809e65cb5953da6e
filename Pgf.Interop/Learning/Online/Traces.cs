using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Native;
using Pgf.Native.Kernels;

namespace Pgf.Online;

/// <summary>
/// The traces G = ∂h/∂weight, which stand in for the way back. A tile's adjoint stops at the cotangent λ of its
/// incoming state, and all that earlier steps would add to the gradient is λ·G. Then G ← P·G + the tile's own share,
/// with P its decay. They are float64, so that rounding does not pile up where P is near 1.
/// </summary>
internal sealed class Traces : IDisposable
{
    /// <summary>What stands for the initial state among the weights' names.</summary>
    private const string Initial = "initial state";

    private readonly Arena _arena = new();
    private readonly Executor _executor;
    private readonly ScanTracesNode _node;
    private readonly Signal _state;
    private readonly List<Trace> _traces = [];

    /// <summary>The sums of λ·G for the initial state. Those for the weights join the executor's own.</summary>
    private nint _initialTotals;

    public Traces(Executor executor, ScanTracesNode node)
    {
        (_executor, _node, _state) = (executor, node, executor.Plan.Graph.States.Single().Out);
        foreach (var (weight, local, byState, byChannel) in node.Weights)
        {
            var args = Shape(local.Width / Width) with
            {
                BySequence = weight.Extent == Extent.PerSequence,
                ByState = byState,
                ByChannel = byChannel,
                Local = executor.Frame.Values[local],
                Totals = TotalsOf(weight),
            };
            Reserve(NameOf(weight)!, args);
        }

        _arena.Reserve(Count * sizeof(double), address => _initialTotals = address);
        Reserve(Initial, Shape(1) with { BySequence = true, ByState = true, ByChannel = true });
    }

    private ElementType Type => _executor.Plan.Arithmetic;

    private int Width => _state.Width / 2;

    /// <summary>The numbers of all sequences' states.</summary>
    private long Count => (long)_executor.Frame.Batch * Width;

    /// <summary>Takes the memory, and sets the traces of a stream that has had no step.</summary>
    public void Start()
    {
        _arena.Allocate(_executor.Backend);
        _executor.Queue.Clear(_arena.Address, _arena.Bytes);

        // By the initial state, each number's derivative starts at 1 and only decays.
        _traces[^1].Args.Totals = _initialTotals;
        double[] ones = [.. Enumerable.Repeat(1.0, (int)Count)];
        _executor.Write(_traces[^1].Args.Traces, ElementType.Float64, ones);
    }

    /// <summary>
    /// Takes over where a tile's adjoint has stopped, and leaves a zero cotangent for the next to start from.
    /// </summary>
    public void Advance()
    {
        var (cotangent, decay) = (_executor.Frame.Cotangents[_state], _executor.Frame.Values[_node.Decay]);
        foreach (var trace in _traces)
            _executor.Queue.AdvanceTraces(trace.Args with { Cotangent = cotangent, Decay = decay });
        _executor.Queue.Clear(cotangent.Planes[0], cotangent.Stride * _executor.Frame.Batch);
    }

    /// <summary>Puts the initial state's cotangent where a sweep back to the first step would have left it.</summary>
    public void Deliver()
    {
        var cotangent = _executor.Frame.Cotangents[_state];
        for (long sequence = 0; sequence < _executor.Frame.Batch; sequence++)
        {
            nint totals = _initialTotals + (nint)(sequence * Width * sizeof(double));
            _executor.Queue.AddTotals(cotangent.From(sequence, 0).Planes[0], totals, Width);
        }
    }

    /// <summary>Starts the sums again from zero. The traces go on.</summary>
    public void ClearTotals()
    {
        _executor.Queue.Clear(_initialTotals, Count * sizeof(double));
        _executor.Queue.Clear(_executor.Workspace.Sums.Totals, _executor.Workspace.Sums.Count * sizeof(double));
    }

    public void Exchange(Snapshot snapshot)
    {
        var sums = _executor.Workspace.Summed.ToDictionary(signal => NameOf(signal)!);
        var counts = sums.ToDictionary(sum => sum.Key, sum => _executor.Frame.Rows(sum.Value) * sum.Value.Width);
        snapshot.Migrate(
            saved => OnlineMigration.FromVersion1(saved, counts, [.. _traces.Select(trace => trace.Name)], Type));
        foreach (var (name, signal) in sums)
            snapshot.Exchange($"sums.{name}", _executor, TotalsOf(signal), ElementType.Float64, counts[name]);
        snapshot.Exchange($"sums.{Initial}", _executor, _initialTotals, ElementType.Float64, Count);
        foreach (var trace in _traces)
        {
            snapshot.Exchange(
                $"traces.{trace.Name}", _executor, trace.Args.Traces, ElementType.Float64, Count * trace.Args.Columns);
        }
    }

    /// <summary>Frees the memory. The executor's queue must have finished.</summary>
    public void Dispose() => _arena.Dispose();

    /// <summary>The name of the parameter from which a signal follows.</summary>
    private static string? NameOf(Signal signal) =>
        signal.Graph.Inputs.FirstOrDefault(input => input.Signal == signal.Root)?.Name
        ?? signal.Graph.Nodes.Where(node => node.Output == signal.Root).SelectMany(node => node.Inputs)
            .Select(NameOf).FirstOrDefault(name => name is not null);

    private AdvanceTracesArgs Shape(int columns) => new()
    {
        Batch = _executor.Frame.Batch,
        States = Width / _node.Channels,
        Channels = _node.Channels,
        Columns = columns,
    };

    private void Reserve(string name, in AdvanceTracesArgs args)
    {
        long count = Count * args.Columns;
        if (count > Array.MaxLength)
        {
            throw new InputException(
                $"An online gradient of these sizes needs a trace of {count:N0} numbers, and the limit is "
                + $"{Array.MaxLength:N0}. Push fewer sequences at once, or use Grad.");
        }

        var trace = new Trace(name) { Args = args };
        _traces.Add(trace);
        _arena.Reserve(count * sizeof(double), address => trace.Args.Traces = address);
    }

    /// <summary>Where the executor sums a signal's cotangent over the tiles.</summary>
    private nint TotalsOf(Signal signal)
    {
        var (parts, totals, _) = _executor.Workspace.Sums;
        return totals + ((_executor.Frame.Cotangents[signal].Planes[0] - parts) / Type.Size() * sizeof(double));
    }

    private sealed record Trace(string Name)
    {
        public AdvanceTracesArgs Args;
    }
}
