using Pgf.Calls;
using Pgf.Execution;
using Pgf.Files;
using Pgf.Graphs;

namespace Pgf.Cli.Mpi;

/// <summary>Gives each rank a run of a batch's sequences. That suits any operator, and passes no step twice.</summary>
internal sealed class BatchSplit : ISplit
{
    private readonly Evaluation _whole;
    private readonly int _first, _count;

    /// <summary>Null on a rank for which no sequence is left.</summary>
    private readonly Evaluation? _own;

    public BatchSplit(Ranks ranks, Operator @operator, Request request, Evaluation whole, CallOptions options)
    {
        var graph = whole.Graph;
        _whole = whole;
        (_first, _count) = ranks.ShareOf(graph.Batch, ranks.Rank).GetOffsetAndLength(graph.Batch);
        var batched = graph.Inputs.Where(input => input.Signal.Extent != Extent.Shared).Select(input => input.Name)
            .Concat(graph.Outputs.Where(output => output.Signal.Extent != Extent.Shared).Select(output => output.Name))
            .Concat(Graph.LabelNames).ToHashSet();
        TensorSet Share(TensorSet all) => TensorSet.Of(all.Select(tensor =>
            batched.Contains(tensor.Key) ? KeyValuePair.Create(tensor.Key, Sequences(tensor.Value)) : tensor));
        var share = new Request(request.Jet, Share(request.Inputs), [.. request.Directions.Select(Share)])
        {
            Cotangents = request.Cotangents is { } cotangents ? Share(cotangents) : null,
        };
        _own = _count == 0 ? null : new(@operator, share, options);
    }

    public IEnumerable<Result> Results => _own?.Results ?? [];

    public void Run(Func<Result, TensorData?> destination)
    {
        var results = _whole.Results.ToDictionary(result => result.FullName);
        try
        {
            _own?.Run(own => destination(results[own.FullName]) is not { } all ? null
                : own.Signal.Extent == Extent.Shared ? all
                : Sequences(all));
        }
        catch (InputException error) when (_first > 0 && error is not NonFiniteException)
        {
            throw new InputException($"Among the sequences from {_first} on: {error.Message}", error);
        }
    }

    private TensorData Sequences(TensorData all)
    {
        long bytes = all.ByteCount / _whole.Graph.Batch;
        var store = new SliceStore(all.Store, _first * bytes, _count * bytes, alignment: sizeof(double));
        return new(store, all.ElementType, [_count, .. all.Shape[1..]]);
    }
}
