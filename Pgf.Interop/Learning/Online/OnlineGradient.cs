using System.Numerics.Tensors;
using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native;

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
    private readonly Engine _engine;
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
        if (graph.Accepts(Prefixes.Grad + "h"))
            throw new InputException("A stream has no final state, so an online gradient takes no cotangent on h.");
        _total = TotalNode.Of(terms[0], plane: 0);
        var untied = UntiedScanNode.In(graph);
        graph.Output("y", DetachNode.Of(y), y.Width);
        graph.Seal();
        Opening = TensorSet.Of(
            first.Select(pair => KeyValuePair.Create(pair.Key, FirstSteps(pair.Value, graph, source.OpeningSteps))));

        _engine = source.CreateEngine(
            new Plan(graph, JetKind.Real, options.Precision, _ => false, IsParameter), long.MaxValue, options);
        try
        {
            _engine.Start((_, _) => null);
            _traces = new Traces(_engine, untied);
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
        long steps = Flow.StepsOf(_engine, piece);
        try
        {
            Flow.Attach(_engine, _engine.Ports.Inputs, [piece], steps);
            Flow.Attach(_engine, _engine.Ports.Outputs, [y is null ? TensorSet.Empty : new Outputs { Y = y }], steps);
            _engine.Ports.CheckResults();
            long counted = _criterion.CountSteps(piece, _engine.Frame.Batch * steps);
            _options.Cancellation.ThrowIfCancellationRequested();
            (_broken, _engine.Ports.Origin) = (true, _steps);
            for (long start = 0; start < steps; start += _engine.TileSteps)
            {
                _options.Cancellation.ThrowIfCancellationRequested();
                int tile = (int)Math.Min(_engine.TileSteps, steps - start);
                _engine.Retreat(start, tile, isLast: false);
                _traces.Advance();
                _options.Progress?.Report(new StepProgress(_steps + start + tile, null));
            }

            _engine.Ports.Drain();
            (_steps, _counted, _broken) = (_steps + steps, _counted + counted, false);
        }
        finally
        {
            _engine.Ports.Detach();
        }
    }

    /// <summary>The criterion over the steps so far.</summary>
    public double Value()
    {
        RequireIntact();
        double value = _total.Read(_engine).Sum() * Scale;
        return double.IsFinite(value) ? value : throw NonFinite("The loss");
    }

    /// <summary>Its gradient. The stream can go on afterwards.</summary>
    public Dictionary<string, double[]> Gradient()
    {
        RequireIntact();
        var (plan, frame) = (_engine.Plan, _engine.Frame);
        _traces.Deliver();
        _engine.StartBackwards();
        var gradient = new Dictionary<string, double[]>();
        foreach (var input in plan.Graph.Inputs.Where(IsParameter))
        {
            double[] numbers = gradient[input.Name!] = new double[input.Tensor.Count];
            _engine.Read(frame.Cotangents[input.Signal].Planes[0], plan.Arithmetic, numbers);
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
        _engine.Refresh();
        _engine.Queue.Clear(_engine.Sums.Totals, _engine.Sums.Count * sizeof(double));
        _traces.ClearTotals();
        _total.Clear(_engine);
        _counted = 0;
    }

    public void Exchange(Snapshot snapshot)
    {
        RequireIntact();
        foreach (var (name, tensor) in Opening)
            snapshot.Tensors[OpeningPrefix + name] = tensor;
        snapshot.Exchange("steps", ref _steps);
        snapshot.Exchange("counted", ref _counted);
        snapshot.ExchangeState("state", _engine);
        snapshot.Exchange("sums", _engine, _engine.Sums.Totals, ElementType.Float64, _engine.Sums.Count);
        _total.Exchange(snapshot, "total", _engine);
        _traces.Exchange(snapshot);
    }

    public void Dispose() => _engine.Dispose();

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

    private static TensorData FirstSteps(TensorData tensor, Graph graph, int steps)
    {
        long[] shape = [.. tensor.Shape];
        shape[graph.HasBatchAxis && tensor.Shape.StartsWith([graph.Batch, graph.Length]) ? 1 : 0] = steps;
        var first = TensorData.Zeros(tensor.ElementType, shape);
        var row = new byte[first.ByteCount / graph.Batch];
        for (long sequence = 0; sequence < graph.Batch && steps > 0; sequence++)
        {
            tensor.Read(sequence * (tensor.Count / graph.Batch), row, tensor.ElementType);
            first.Write(sequence * (first.Count / graph.Batch), row, tensor.ElementType);
        }

        return first;
    }

    private NonFiniteException NonFinite(string result) =>
        NonFiniteException.Describe(result, null, _engine.Plan.Arithmetic, _engine.Plan.Graph.NonFiniteCause);

    private void RequireIntact()
    {
        if (_broken)
        {
            throw new InvalidOperationException(
                "A push failed part of the way through, so the traces are lost. Start again.");
        }
    }
}
