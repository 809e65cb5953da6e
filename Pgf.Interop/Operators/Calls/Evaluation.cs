using Pgf.Execution;
using Pgf.Files;
using Pgf.Graphs;
using Pgf.Native;
using Pgf.Planning;
using Pgf.Tensors;

namespace Pgf.Calls;

/// <summary>
/// One call over whole sequences. Building it checks the tensors and lists the results, so that a caller can make room
/// for them before anything is computed.
/// </summary>
internal sealed class Evaluation
{
    private readonly Operator _operator;
    private readonly Request _request;
    private readonly CallOptions _options;
    private readonly Graph _graph;
    private readonly Plan _plan;

    /// <param name="operator">What is called.</param>
    /// <param name="request">Its tensors.</param>
    /// <param name="options">How it runs.</param>
    /// <param name="rewrite">Changes the graph once the call has been checked against it.</param>
    public Evaluation(Operator @operator, Request request, CallOptions? options, Action<Graph>? rewrite = null)
    {
        (_operator, _request, _options) = (@operator, request, options ?? CallOptions.Default);
        _graph = request.Build(@operator, _options);
        rewrite?.Invoke(_graph);
        _plan = new Plan(
            _graph,
            request.Jet,
            _options.Precision,
            input => _graph.Links.Contains(input.SourceName!)
                || request.Directions.Any(direction => direction.ContainsKey(input.SourceName!)),
            request.Cotangents is null
                ? null
                : input => request.WantsGradient?.Invoke(input.SourceName!) ?? !_options.IsFrozen(input.SourceName!));
        Results = [.. ListResults()];
    }

    public Graph Graph => _graph;

    public Plan Plan => _plan;

    /// <summary>Every plane of every output, then of every gradient.</summary>
    public IReadOnlyList<Result> Results { get; }

    /// <summary>
    /// The results that the call's definition promises: a Hessian-vector product leaves out the tangents.
    /// </summary>
    public IEnumerable<Result> DefinedResults =>
        Results.Where(result => !_plan.HasAdjoint || result.IsCotangent || result.Plane == 0);

    /// <summary>Computes the defined results, or those of them that are wanted, into new tensors in memory.</summary>
    public Dictionary<Result, TensorData> RunToMemory(Func<Result, bool>? wanted = null)
    {
        var tensors = DefinedResults.Where(wanted ?? (_ => true))
            .ToDictionary(result => result, result => TensorData.Allocate(result.Type, result.Shape, cleared: false));
        Run(tensors.GetValueOrDefault);
        return tensors;
    }

    /// <summary>Starts a file with room for the defined results.</summary>
    public TensorFileWriter CreateFile(string path) =>
        TensorFileWriter.Create(path, DefinedResults.Select(result => (result.FullName, result.Type, result.Shape)));

    /// <summary>Computes the results, each into the tensor that the function gives for it, if it gives one.</summary>
    /// <param name="destination">That function.</param>
    /// <param name="sweep">Drives the executor over a share of the work, in place of the whole call.</param>
    public void Run(Func<Result, TensorData?> destination, Action<Executor>? sweep = null)
    {
        var targets = Results.Select(result => (Result: result, Tensor: destination(result)))
            .Where(target => target.Tensor is not null).ToList();
        targets.ForEach(
            target => Request.RequireShape(
                $"The tensor for {target.Result.FullName}", target.Tensor!, "that result", target.Result.Shape));
        targets.ForEach(target => target.Tensor!.RequireReceives(target.Result.FullName));
        targets = [.. targets.Select(target => target with { Tensor = Revisable(target.Result, target.Tensor!) })];
        _options.Cancellation.ThrowIfCancellationRequested();

        using var executor = _operator.CreateExecutor(_plan, _graph.Length, _options);
        foreach (var result in Results.Where(_ => executor.Schedule.HostsResults))
            executor.Fixed.Host(executor.Frame, result, targets.Find(target => target.Result == result).Tensor);
        executor.Start((input, plane) => _request.Direction(_graph, input, plane));
        foreach (var port in executor.Ports.Inputs)
            port.Attach(executor.Backend, Source(port), _graph.Length);
        foreach (var port in executor.Ports.Outputs)
        {
            var target = targets.Find(
                target => (target.Result.Signal, target.Result.Plane) == (port.Signal, port.Plane));
            port.Attach(executor.Backend, target.Tensor, _graph.Length);
        }

        executor.Ports.CheckResults();
        foreach (var output in _graph.Outputs.Where(output => output.Signal.Extent != Extent.PerStep))
        {
            if (_request.Cotangent(_graph, output) is { } cotangent)
                executor.Fixed.Seed(executor.Frame, output.Signal, cotangent);
        }

        if (sweep is null)
            executor.Run();
        else
            sweep(executor);
        executor.Queue.Finish();
        targets.ForEach(target => Deliver(executor, target.Result, target.Tensor!));
    }

    private IEnumerable<Result> ListResults()
    {
        var outputs = _graph.Outputs.Select(output => (output.Name, IsCotangent: false, output.Signal, output.Shape));
        var gradients = _graph.Inputs.Where(input => input.Name is not null && _plan.HasCotangent(input.Signal))
            .Select(input => (Name: input.Name!, IsCotangent: true, input.Signal, Shape: input.Tensor.Shape.ToArray()));
        return
            from end in outputs.Concat(gradients)
            from plane in Enumerable.Range(0, _plan.Jet.Planes())
            let type = end.Signal.Extent == Extent.PerStep ? _plan.Storage : _plan.Arithmetic
            select new Result(end.Name, plane, end.IsCotangent, end.Signal, type, end.Shape);
    }

    private TensorData? Source(Port port)
    {
        if (port.IsCotangent)
            return _request.Cotangent(_graph, _graph.Outputs.First(output => output.Signal == port.Signal));
        var input = _graph.Inputs.First(candidate => candidate.Signal == port.Signal);
        return port.Plane > 0 ? _request.Direction(_graph, input, port.Plane) : input.IsOptional ? null : input.Tensor;
    }

    /// <summary>
    /// The gradient of opening steps is added to at the end, so until then it must lie where it can be read.
    /// </summary>
    private TensorData Revisable(Result result, TensorData target)
    {
        if (!target.Store.IsWriteOnly
            || _graph.Inputs.FirstOrDefault(input => input.OpeningOf?.Signal == result.Signal) is not { } opening)
        {
            return target;
        }

        int openingBytes = checked(opening.Signal.Width * target.ElementType.Size());
        return new(
            new HeldOpening(target.Store, _graph.Batch, target.ByteCount / _graph.Batch, openingBytes),
            target.ElementType,
            target.Shape);
    }

    /// <summary>
    /// Hands over what the tiles have not: a result with no time axis, or a gradient's share from the opening.
    /// </summary>
    private void Deliver(Executor executor, Result result, TensorData target)
    {
        var table = result.IsCotangent ? executor.Frame.Cotangents : executor.Frame.Values;
        if (result.Signal.Extent != Extent.PerStep)
            executor.Fixed.Deliver(table[result.Signal].Planes[result.Plane], target, result.FullName);
        foreach (var opening in _graph.Inputs.Where(input => input.OpeningOf?.Signal == result.Signal))
        {
            executor.Fixed.AddToOpening(
                table[opening.Signal].Planes[result.Plane], opening.Signal.Width, target, result.FullName);
        }

        (target.Store as HeldOpening)?.Release();
    }
}
