using System.Numerics.Tensors;
using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native;
using Pgf.Planning;
using Pgf.Streaming;

namespace Pgf.Online;

/// <summary>
/// The gradient of a criterion over a stream, by all that has no time axis. Each tile is run and taken back over once,
/// and <see cref="Traces"/> account for the steps before it.
/// </summary>
internal sealed class OnlineGradient : IDisposable
{
    /// <summary>Why any other operator is refused.</summary>
    public const string Refusal =
        "Online gradients are exact for those alone: there, each number of the state depends on a few weights and on "
        + "its own past. Where weights or other layers feed a recurrence, each would need a trace for every weight "
        + "before it. Grad is exact for any operator, in two sweeps.";

    private const string OpeningPrefix = "opening.";

    private readonly Criterion _criterion;
    private readonly CallOptions _options;
    private readonly Executor _executor;
    private readonly TotalNode _total;
    private readonly Traces _traces;
    private long _steps;
    private long _counted;
    private bool _broken;

    /// <param name="criterion">What is differentiated.</param>
    /// <param name="fixed">The inputs that have no time axis.</param>
    /// <param name="first">The first piece, which sets the shapes and is not yet taken.</param>
    /// <param name="options">How it runs.</param>
    public OnlineGradient(Criterion criterion, TensorSet @fixed, TensorSet first, CallOptions options)
    {
        (_criterion, _options) = (criterion, options);
        if (options.TimeLast)
        {
            throw new InputException(
                "The pieces of an online gradient are time-major. TimeLast is for whole sequences.");
        }

        var source = criterion.Source;
        var (graph, y, terms) = criterion.Define(
            new GraphSource(TensorSet.Of(@fixed.Concat(first)), source.Weights) { MoreMayFollow = true });
        foreach (var input in graph.Inputs.Where(input => input.Name is not null && !input.IsWeight))
            RequireInPlace(input, @fixed);
        if (graph.Has(Criterion.FinalCotangent))
            throw new InputException("A stream has no final state, so an online gradient takes no cotangent on h.");
        _total = TotalNode.Of(terms!);
        var local = ScanTracesNode.In(graph);
        graph.Output("y", DetachNode.Of(y), y.Width);
        graph.Seal();
        Opening = TensorSet.Of(first.Select(
            pair => KeyValuePair.Create(pair.Key, Pieces.FirstSteps(pair.Value, graph, source.OpeningSteps))));

        _executor = source.CreateExecutor(
            new Plan(graph, JetKind.Real, options.Precision, _ => false, IsParameter), long.MaxValue, options);
        try
        {
            _executor.Start((_, _) => null);
            _traces = new Traces(_executor, local);
            _traces.Start();
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public long Steps => _steps;

    /// <summary>The first steps of the first piece: enough to set the shapes, and the initial state, again.</summary>
    public TensorSet Opening { get; }

    private double Scale => _criterion.Scale(_counted, _total.Width);

    /// <summary>Goes on from where a snapshot was taken.</summary>
    public static OnlineGradient Restore(Criterion criterion, TensorSet @fixed, Snapshot snapshot, CallOptions options)
    {
        var gradient = new OnlineGradient(criterion, @fixed, snapshot.Under(OpeningPrefix), options);
        try
        {
            gradient.Exchange(snapshot);
            return gradient;
        }
        catch
        {
            gradient.Dispose();
            throw;
        }
    }

    /// <summary>Takes a piece, and writes its output if there is a tensor for that.</summary>
    public void Push(TensorSet piece, TensorData? y)
    {
        RequireIntact();
        try
        {
            long steps = _executor.AttachPiece([piece], [y is null ? TensorSet.Empty : new Outputs { Y = y }]).Steps;
            long counted = _criterion.CountSteps(piece, _executor.Frame.Batch * steps);
            _options.Cancellation.ThrowIfCancellationRequested();
            _executor.Ports.Origin = _steps;
            _executor.Ports.CheckIds();
            _broken = true;
            _executor.Progress.Restart(_steps, total: null);
            for (long start = 0; start < steps; start += _executor.TileSteps)
            {
                _executor.Advance(start, Math.Min(steps, start + _executor.TileSteps), Purpose.Adjoint);
                _traces.Advance();
            }

            _executor.Drain();
            (_steps, _counted, _broken) = (_steps + steps, _counted + counted, false);
        }
        finally
        {
            _executor.Detach();
        }
    }

    /// <summary>The criterion over the steps so far.</summary>
    public double Value()
    {
        RequireIntact();
        double value = _total.Totals.Read(_executor).Sum() * Scale;
        return double.IsFinite(value) ? value : throw NonFinite("The loss");
    }

    /// <summary>Its gradient. The stream can go on afterwards.</summary>
    public Dictionary<string, double[]> Gradient()
    {
        RequireIntact();
        var (plan, frame) = (_executor.Plan, _executor.Frame);
        _traces.Deliver();
        _executor.CompleteGradients();
        var gradient = new Dictionary<string, double[]>();
        foreach (var input in plan.Graph.Inputs.Where(IsParameter))
        {
            double[] numbers = gradient[input.Name!] = new double[input.Tensor.Count];
            _executor.Read(frame.Cotangents[input.Signal].Planes[0], plan.Arithmetic, numbers);
            TensorPrimitives.Multiply(numbers, Scale, numbers);
        }

        var lasting = plan.Graph.Signals.Where(signal => signal.Extent != Extent.PerStep);
        foreach (var signal in lasting.Where(plan.HasCotangent))
        {
            long bytes = (long)frame.Rows(signal) * signal.Width * plan.Arithmetic.Size();
            frame.Queue.Clear(frame.Cotangents[signal].Planes[0], bytes);
        }

        foreach (var (name, _) in gradient.Where(pair => !TensorPrimitives.IsFiniteAll<double>(pair.Value)))
            throw NonFinite(Prefixes.Grad + name);
        return gradient;
    }

    /// <summary>
    /// Goes on under weights that have changed in place. The criterion starts again from no steps; the state and its
    /// traces stay as the earlier weights made them.
    /// </summary>
    public void Renew()
    {
        _executor.Refresh();
        _traces.ClearTotals();
        _total.Totals.Clear(_executor);
        _counted = 0;
    }

    public void Exchange(Snapshot snapshot)
    {
        RequireIntact();
        foreach (var (name, tensor) in Opening)
            snapshot.Tensors[OpeningPrefix + name] = tensor;
        snapshot.Exchange("steps", ref _steps);
        snapshot.Exchange("counted", ref _counted);
        snapshot.Exchange("state.0", _executor, _executor.Plan.Graph.States.Single());
        _total.Totals.Exchange(snapshot, "total", _executor);
        _traces.Exchange(snapshot);
    }

    public void Dispose()
    {
        _executor.Dispose();
        _traces?.Dispose();
    }

    private static bool IsParameter(GraphInput input) => input is { Name: not null, Signal.Extent: not Extent.PerStep };

    private static void RequireInPlace(GraphInput input, TensorSet @fixed)
    {
        if (IsParameter(input) != @fixed.ContainsKey(input.Name!))
        {
            throw new InputException(IsParameter(input)
                ? $"{input.Name} has no time axis, so it is given when the flow starts, not with a piece."
                : $"{input.Name} has a time axis, so it comes with each piece, not when the flow starts.");
        }
    }

    private NonFiniteException NonFinite(string result) =>
        NonFiniteException.Describe(result, null, _executor.Plan.Arithmetic, _executor.Plan.Graph.NonFiniteCause);

    private void RequireIntact()
    {
        if (_broken)
        {
            throw new InvalidOperationException(
                "A push failed part of the way through, so the traces are lost. Start again.");
        }
    }
}
