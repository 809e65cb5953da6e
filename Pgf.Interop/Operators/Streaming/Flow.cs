using Pgf.Calls;
using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Native;
using Pgf.Planning;
using Pgf.Streaming;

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
    private Executor? _executor;

    /// <summary>
    /// The first piece's planes, with no steps: what another flow needs to start like this one.
    /// </summary>
    private TensorSet[] _template = [];

    /// <summary>
    /// Whether the executor was built for a piece that may yet be refused, and must then leave no trace.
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
        _executor?.Dispose();
        (_executor, _disposed) = (null, true);
        GC.SuppressFinalize(this);
    }

    /// <summary>
    /// Takes a piece, given as one set per plane, and returns new tensors for each plane of its outputs.
    /// </summary>
    internal Outputs[] Push(TensorSet[] inputs, bool isWhole = false)
    {
        var executor = Started(inputs, isWhole);
        long steps = executor.StepsOf(inputs[0]);
        Outputs[] outputs = [.. Enumerable.Range(0, Planes).Select(_ => new Outputs())];
        foreach (var output in executor.Plan.Graph.Outputs)
        {
            long[] shape = [.. output.Shape];
            bool isPerStep = output.Signal.Extent == Extent.PerStep;
            if (isPerStep)
                shape[executor.Plan.Graph.HasBatchAxis ? 1 : 0] = steps;
            var type = isPerStep ? executor.Plan.Storage : executor.Plan.Arithmetic;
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
        var executor = Started(inputs, isWhole: false);
        try
        {
            var (steps, wantsFinal) = executor.AttachPiece(inputs, outputs);
            Advance(executor, steps);
            if (wantsFinal)
                DeliverFinalOutputs(executor, outputs);
        }
        finally
        {
            EndPush(executor);
        }
    }

    private static void DeliverFinalOutputs(Executor executor, ReadOnlySpan<TensorSet> outputs)
    {
        executor.Conclude();
        executor.Queue.Finish();
        foreach (var output in executor.Plan.Graph.Outputs.Where(output => output.Signal.Extent != Extent.PerStep))
        {
            for (int plane = 0; plane < outputs.Length; plane++)
            {
                if (outputs[plane].Find(output.Name) is { } target)
                {
                    executor.Fixed.Deliver(
                        executor.Frame.Values[output.Signal].Planes[plane],
                        target,
                        Prefixes.Of(plane, false) + output.Name);
                }
            }
        }
    }

    private void Advance(Executor executor, long steps)
    {
        executor.Ports.Origin = Steps;
        executor.Ports.CheckIds();
        _options.Cancellation.ThrowIfCancellationRequested();
        (_broken, _isTentative, _saved) = (true, false, null);
        executor.Progress.Restart(Steps, total: null);
        executor.Advance(0, steps);
        executor.Drain();
        Steps += steps;
        _broken = false;
    }

    private void EndPush(Executor executor)
    {
        executor.Detach();
        if (!_isTentative)
            return;
        executor.Dispose();
        (_executor, _isTentative) = (null, false);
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

    private Executor Started(ReadOnlySpan<TensorSet> piece, bool isWhole)
    {
        RequireUsable();
        return _executor ?? Start(piece.ToArray(), isWhole, resumes: _saved is not null);
    }

    /// <summary>Builds the executor for the shapes of a piece.</summary>
    private Executor Start(TensorSet[] piece, bool isWhole, bool resumes)
    {
        TensorSet With(TensorSet set, int plane) =>
            TensorSet.Of(set.Concat(piece.ElementAtOrDefault(plane) ?? TensorSet.Empty));
        var request = new Request(
            _fixed.Jet, With(_fixed.Inputs, 0), [.. _fixed.Directions.Select((set, index) => With(set, index + 1))]);
        var graph = request.Build(_operator, _options, moreMayFollow: !isWhole, resumes);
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
        var executor = _operator.CreateExecutor(
            new Plan(graph, request.Jet, _options.Precision, HasDirection, null), long.MaxValue, _options);
        try
        {
            executor.Start((input, plane) => request.Direction(graph, input, plane));
            _saved?.Restore(executor);
            executor.Queue.Finish();
        }
        catch
        {
            executor.Dispose();
            throw;
        }

        _template = [.. piece.Select(plane => TensorSet.Of(
            plane.Select(pair => KeyValuePair.Create(pair.Key, Pieces.FirstSteps(pair.Value, graph, 0)))))];
        _isTentative = true;
        return _executor = executor;
    }
}
