using Pgf.Calls;
using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf;

/// <summary>
/// A sequence in progress: it takes pieces of any length, and gives what one call on the whole would. The first piece
/// sets the shapes. After that, a push allocates nothing. One thread may use a flow at a time.
/// </summary>
public abstract partial class Flow : IDisposable
{
    private readonly Operator _operator;
    private readonly Request _fixed;
    private readonly CallOptions _options;
    private Engine? _engine;

    /// <summary>
    /// The per-step tensors' types and shapes, with no steps: what another flow needs to start like this one.
    /// </summary>
    private TensorSet _template = TensorSet.Empty;

    /// <summary>
    /// Whether the engine was built for a piece that may yet be refused, and must then leave no trace.
    /// </summary>
    private bool _isTentative;
    private bool _broken;
    private bool _disposed;

    /// <param name="operator">What the flow computes.</param>
    /// <param name="fixed">The jet, and the tensors and directions that have no time axis.</param>
    /// <param name="options">How it runs.</param>
    private protected Flow(Operator @operator, Request @fixed, CallOptions? options)
    {
        _operator = @operator;
        _fixed = new Request(@fixed.Jet, TensorSet.Of(@fixed.Inputs), [.. @fixed.Directions.Select(TensorSet.Of)]);
        _options = options ?? CallOptions.Default;
        if (_options.TimeLast)
            throw new InputException("A stream's pieces are time-major. TimeLast is for calls on whole sequences.");
    }

    /// <summary>The steps taken so far.</summary>
    public long Steps { get; private set; }

    private int Planes => _fixed.Jet.Planes();

    /// <summary>Frees the flow's memory.</summary>
    public void Dispose()
    {
        _engine?.Dispose();
        (_engine, _disposed) = (null, true);
        GC.SuppressFinalize(this);
    }

    /// <summary>
    /// Takes a piece, given as one set per plane, and returns new tensors for each plane of its outputs.
    /// </summary>
    internal Outputs[] Push(TensorSet[] inputs, bool isWhole = false)
    {
        var engine = Started(inputs, isWhole);
        long steps = StepsOf(engine, inputs[0]);
        Outputs[] outputs = [.. Enumerable.Range(0, Planes).Select(_ => new Outputs())];
        foreach (var output in engine.Plan.Graph.Outputs)
        {
            long[] shape = [.. output.Shape];
            bool isPerStep = output.Signal.Extent == Extent.PerStep;
            if (isPerStep)
                shape[TimeAxis(engine)] = steps;
            var type = isPerStep ? engine.Plan.Storage : engine.Plan.Arithmetic;
            foreach (var plane in outputs)
                plane[output.Name] = TensorData.Allocate(type, shape, cleared: false);
        }

        Push(inputs, outputs);
        return outputs;
    }

    /// <summary>
    /// Takes a piece, and writes the outputs that the sets have tensors for. A missing plane is empty.
    /// </summary>
    internal void Push(ReadOnlySpan<TensorSet> inputs, ReadOnlySpan<TensorSet> outputs)
    {
        var engine = Started(inputs, isWhole: false);
        long steps = StepsOf(engine, inputs[0]);
        try
        {
            Attach(engine, engine.Ports.Inputs, inputs, steps);
            int finalOutputs = Attach(engine, engine.Ports.Outputs, outputs, steps);
            Advance(engine, steps);
            if (finalOutputs > 0)
                DeliverFinalOutputs(engine, outputs);
        }
        finally
        {
            EndPush(engine);
        }
    }

    private static int TimeAxis(Engine engine) => engine.Plan.Graph.HasBatchAxis ? 1 : 0;

    internal static long StepsOf(Engine engine, TensorSet inputs)
    {
        var port = engine.Ports.Inputs[0];
        var first = inputs.Find(port.Name)
            ?? throw new InputException($"The tensor '{port.Name}' is missing from this piece.");
        return first.Count / ((long)engine.Frame.Batch * port.Signal.Width);
    }

    private static void DeliverFinalOutputs(Engine engine, ReadOnlySpan<TensorSet> outputs)
    {
        engine.Conclude();
        engine.Queue.Finish();
        foreach (var output in engine.Plan.Graph.Outputs.Where(output => output.Signal.Extent != Extent.PerStep))
        {
            for (int plane = 0; plane < outputs.Length; plane++)
            {
                if (outputs[plane].Find(output.Name) is { } target)
                {
                    engine.Fixed.Deliver(
                        engine.Frame.Values[output.Signal].Planes[plane],
                        target,
                        Prefixes.Of(plane, false) + output.Name);
                }
            }
        }
    }

    /// <summary>Refuses any tensor of a piece that no port took, unless it is for a final state.</summary>
    private static void RequireKnown(Engine engine, Port[] ports, ReadOnlySpan<TensorSet> sets)
    {
        for (int plane = 0; plane < sets.Length; plane++)
        {
            string prefix = Prefixes.Of(plane, false);
            string[] known = [.. ports.Where(port => port.Plane == plane).Select(port => port.Name)];
            foreach (var (name, tensor) in sets[plane].Where(pair => !known.Contains(pair.Key)))
            {
                var final = engine.Plan.Graph.Outputs.FirstOrDefault(
                    output => output.Name == name && ports == engine.Ports.Outputs)
                    ?? throw new InputException(
                        $"This flow takes no '{prefix}{name}' with a piece, only: {string.Join(", ", known)}. "
                        + "Its first piece settles the per-step tensors, and all others are given when it starts.");
                Request.RequireShape($"The tensor for {prefix}{name}", tensor, "that result", final.Shape);
                tensor.RequireReceives(prefix + name);
            }
        }
    }

    /// <summary>Attaches each port's tensor, and returns how many tensors were for no port.</summary>
    internal static int Attach(Engine engine, Port[] ports, ReadOnlySpan<TensorSet> sets, long steps)
    {
        int others = 0;
        foreach (var set in sets)
            others += set.Count;
        foreach (var port in ports)
        {
            var tensor = port.Plane < sets.Length ? sets[port.Plane].Find(port.Name) : null;
            if (tensor is null && port.Plane == 0 && ports == engine.Ports.Inputs)
                throw new InputException($"The tensor '{port.Name}' is missing from this piece.");
            if (tensor is not null && !Fits(tensor, engine.Frame.Batch, steps, port.Signal.Width))
            {
                throw new InputException(
                    $"{port.FullName} has shape {Shapes.Format(tensor.Shape)}. Expected {engine.Frame.Batch} "
                    + "sequence(s) of "
                    + $"{steps} steps with {port.Signal.Width} numbers each, in that order.");
            }

            port.Attach(engine.Backend, tensor, steps);
            others -= tensor is null ? 0 : 1;
        }

        if (others > 0)
            RequireKnown(engine, ports, sets);
        return others;
    }

    private static bool Fits(TensorData tensor, int batch, long steps, int width) =>
        tensor.Count == batch * steps * width
        && (tensor.Shape.StartsWith([batch, steps]) || (batch == 1 && tensor.Shape.StartsWith(steps)));

    private void Advance(Engine engine, long steps)
    {
        engine.Ports.CheckResults();
        _options.Cancellation.ThrowIfCancellationRequested();
        (_broken, _isTentative, _saved) = (true, false, null);
        engine.Ports.Origin = Steps;
        Sweeps.Forward(engine, steps, _options, total: null);
        Steps += steps;
        _broken = false;
    }

    private void EndPush(Engine engine)
    {
        engine.Ports.Detach();
        if (!_isTentative)
            return;
        engine.Dispose();
        (_engine, _isTentative) = (null, false);
    }

    private void RequireUsable()
    {
        ObjectDisposedException.ThrowIf(_disposed, this);
        if (_broken)
        {
            throw new InvalidOperationException(
                "A push failed part of the way through, so this flow's state is lost. Resume a saved state, or start "
                + "another flow.");
        }
    }

    private Engine Started(ReadOnlySpan<TensorSet> piece, bool isWhole)
    {
        RequireUsable();
        return _engine ?? Start(piece.ToArray(), isWhole, resumes: _saved is not null);
    }

    /// <summary>Builds the engine for the shapes of a piece.</summary>
    private Engine Start(TensorSet[] piece, bool isWhole, bool resumes)
    {
        TensorSet With(TensorSet set, int plane) =>
            TensorSet.Of(set.Concat(piece.ElementAtOrDefault(plane) ?? TensorSet.Empty));
        var request = new Request(
            _fixed.Jet, With(_fixed.Inputs, 0), [.. _fixed.Directions.Select((set, index) => With(set, index + 1))]);
        var graph = _operator.Build(
            new GraphSource(request.Inputs, _operator.Weights) { MoreMayFollow = !isWhole, Resumes = resumes });
        request.Validate(graph);
        GraphInput[] perStep = [.. graph.Inputs.Where(input => input.Signal.Extent == Extent.PerStep)];
        if (perStep.Length == 0)
            throw new InputException($"{_operator.GetType().Name} has no time axis, so it cannot stream.");
        foreach (var input in perStep.Where(
            input => _fixed.Directions.Append(_fixed.Inputs).Any(set => set.ContainsKey(input.Name!))))
        {
            throw new InputException(
                $"{input.Name} has a time axis, so it and its direction come with each piece, not at the start.");
        }

        // Any later piece may bring a direction for any per-step input.
        bool HasDirection(GraphInput input) =>
            input.Signal.Extent == Extent.PerStep || request.Directions.Any(set => set.ContainsKey(input.SourceName!));
        var engine = _operator.CreateEngine(
            new Plan(graph, request.Jet, _options.Precision, HasDirection, null), long.MaxValue, _options);
        try
        {
            engine.Start((input, plane) => request.Direction(graph, input, plane));
            _saved?.Restore(engine);
            engine.Queue.Finish();
        }
        catch
        {
            engine.Dispose();
            throw;
        }

        _template = TensorSet.Of(
            perStep.Select(input => KeyValuePair.Create(input.Name!, WithoutSteps(input.Tensor, graph))));
        _isTentative = true;
        return _engine = engine;
    }

    private static TensorData WithoutSteps(TensorData tensor, Graph graph)
    {
        long[] shape = [.. tensor.Shape];
        shape[tensor.Shape.StartsWith([graph.Batch, graph.Length]) && graph.HasBatchAxis ? 1 : 0] = 0;
        return TensorData.Zeros(tensor.ElementType, shape);
    }
}
