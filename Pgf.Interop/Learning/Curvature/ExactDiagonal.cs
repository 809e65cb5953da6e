using System.Numerics.Tensors;
using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native;
using Pgf.Online;
using Pgf.Planning;
using Pgf.Streaming;

namespace Pgf.Curvature;

/// <summary>
/// The exact diagonal of a criterion's Hessian by the per-channel parameters, going forwards only. A channel's terms
/// depend on no other channel's parameters. So along a direction that moves one parameter of every channel, the second
/// derivative of each channel's terms is that parameter's diagonal entry. A pass over <see cref="JetKind.HyperDual"/>
/// runs for each such direction, and all passes take each tile in turn.
/// </summary>
internal sealed class ExactDiagonal : IDisposable
{
    /// <summary>Why any other operator is refused.</summary>
    public const string Refusal =
        "The Hessian's diagonal comes exactly from one pass for those alone, whose channels do not mix after the "
        + "recurrence. EstimateHessianDiagonal serves any operator.";

    private const int SecondPlane = 3;

    /// <summary>
    /// About how many hyper-dual signals as wide as the channels a tile keeps, its inputs among them.
    /// </summary>
    private const int SignalsPerTile = 8;
    private const int LeastTile = 96;

    private readonly Criterion _criterion;
    private readonly CallOptions _options;
    private readonly List<Lane> _lanes = [];
    private long _counted;

    /// <param name="criterion">What is differentiated.</param>
    /// <param name="source">The whole sequence, or a stream's first piece.</param>
    /// <param name="options">How it runs.</param>
    public ExactDiagonal(Criterion criterion, GraphSource source, CallOptions options)
    {
        (_criterion, _options) = (criterion, options);
        var (graph, y, terms) = criterion.Define(source);
        if (criterion.Loss is { } loss && !IsColumnwise(terms[0], y))
        {
            throw new InputException(
                $"This loss ({loss}) mixes the channels of y, so one pass cannot give the Hessian's diagonal exactly. "
                + "Use a loss with one term for each element of y, or EstimateHessianDiagonal.");
        }

        graph.Seal();
        int states = graph.Size("states");
        (string Name, int PerChannel)[] parameters = criterion.Source is SelectiveScan
            ? [("A", states), ("D", 1), ("delta_bias", 1)]
            : [("A_log", states), ("D", 1), ("dt_proj.bias", 1)];

        // The lanes share the memory that one tile would have.
        long stepBytes = (long)graph.Batch * y.Width * SignalsPerTile * JetKind.HyperDual.Planes() * sizeof(float);
        long laneBytes = criterion.Source.Device.Backend.TileBytes / (states + 2);
        long tile = Math.Max(1, laneBytes / stepBytes / LeastTile) * LeastTile;
        tile = Math.Min(options.TileSteps ?? tile, source.MoreMayFollow ? long.MaxValue : graph.Length);
        try
        {
            foreach (var (name, perChannel) in parameters.Where(parameter => graph.Has(parameter.Name)))
            {
                for (int index = 0; index < perChannel; index++)
                    AddLane(source, name, index, perChannel, tile);
            }
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    /// <summary>The diagonal for whole sequences, with targets or cotangents among their tensors.</summary>
    public static TSet Compute<TSet>(Operator source, Loss? loss, TensorSet tensors, CallOptions? options)
        where TSet : TensorSet, new()
    {
        options ??= CallOptions.Default;
        var graphSource = new GraphSource(tensors, source.Weights) { TimeLast = options.TimeLast };
        using var diagonal = new ExactDiagonal(new Criterion(source, loss, Refusal), graphSource, options);
        var graph = diagonal._lanes[0].Executor.Plan.Graph;
        var perStep = graph.Inputs.Where(input => input.Signal.Extent == Extent.PerStep);
        diagonal.Push(
            TensorSet.Of(perStep.Select(input => KeyValuePair.Create(input.Name!, input.Tensor))), options.Progress);
        diagonal._counted = diagonal._criterion.CountSteps(tensors, graph.Batch * graph.Length);
        diagonal._lanes.ForEach(lane => lane.Executor.Conclude());
        var result = new TSet();
        foreach (var (name, numbers) in diagonal.Current())
            result[name] = options.Precision.Result(numbers, graph.Peek(name).Shape);
        return result;
    }

    /// <summary>Takes a piece's per-step tensors, time-major.</summary>
    public void Push(TensorSet piece, IProgress<StepProgress>? progress = null)
    {
        var first = _lanes[0].Executor;
        long steps = first.StepsOf(piece), tile = _lanes.Min(lane => lane.Executor.TileSteps);
        try
        {
            foreach (var lane in _lanes)
                lane.Executor.AttachPiece([piece], []);
            for (long start = 0; start < steps; start += tile)
            {
                foreach (var lane in _lanes)
                    lane.Executor.Advance(start, Math.Min(steps, start + tile));
                progress?.Report(new StepProgress(Math.Min(steps, start + tile), steps));
            }

            _lanes.ForEach(lane => lane.Executor.Drain());
            _counted += _criterion.CountSteps(piece, first.Frame.Batch * steps);
        }
        finally
        {
            _lanes.ForEach(lane => lane.Executor.Detach());
        }
    }

    /// <summary>The diagonal over the steps so far, by parameter.</summary>
    public Dictionary<string, double[]> Current()
    {
        var diagonal = new Dictionary<string, double[]>();
        foreach (var (executor, totals, name, index, perChannel) in _lanes)
        {
            diagonal.TryAdd(name, new double[executor.Plan.Graph.Peek(name).Count]);
            double[] entries = diagonal[name];
            foreach (double[] channels in totals.Select(total => total.Read(executor)))
            {
                if (!TensorPrimitives.IsFiniteAll<double>(channels))
                {
                    throw NonFiniteException.Describe(
                        $"The curvature of {name}", null, executor.Plan.Arithmetic, executor.Plan.Graph.NonFiniteCause);
                }

                // A parameter that all channels share, as A_log is, wraps around and so gets their sum.
                double scale = _criterion.Scale(_counted, channels.Length);
                for (int channel = 0; channel < channels.Length; channel++)
                    entries[((channel * perChannel) + index) % entries.Length] += channels[channel] * scale;
            }
        }

        return diagonal;
    }

    /// <summary>As <see cref="OnlineGradient.Renew"/>.</summary>
    public void Renew()
    {
        foreach (var lane in _lanes)
        {
            lane.Executor.Refresh();
            Array.ForEach(lane.Totals, total => total.Clear(lane.Executor));
        }

        _counted = 0;
    }

    /// <summary>The states alone, so it is for the moment after <see cref="Renew"/>, when the sums are zero.</summary>
    public void Exchange(Snapshot snapshot)
    {
        foreach (var lane in _lanes)
            snapshot.ExchangeState($"curvature.{lane.Name}.{lane.Index}", lane.Executor);
    }

    public void Dispose() => _lanes.ForEach(lane => lane.Executor.Dispose());

    /// <summary>Whether each column of the terms depends on the same column of y, and on no other.</summary>
    private static bool IsColumnwise(Signal terms, Signal y)
    {
        HashSet<Signal> reached = [y], columnwise = [y];
        foreach (var node in y.Graph.Nodes)
        {
            Signal[] carriers = [.. node.Inputs.Where(input => reached.Contains(input.Root))];
            if (carriers.Length == 0)
                continue;
            reached.Add(node.Output);
            if (node is MapNode && carriers.All(columnwise.Contains))
                columnwise.Add(node.Output);
        }

        return columnwise.Contains(terms);
    }

    private void AddLane(GraphSource source, string name, int index, int perChannel, long longestTile)
    {
        var (graph, _, terms) = _criterion.Define(source);
        TotalNode[] totals = [.. terms.Select(term => TotalNode.Of(term, SecondPlane))];
        var parameter = graph.Peek(name);
        var moves = Enumerable.Range(0, (int)parameter.Count).Select(element => element % perChannel == index ? 1f : 0);
        var direction = TensorData.From([.. moves], parameter.Shape);
        var plan = new Plan(graph, JetKind.HyperDual, _options.Precision, input => input.Name == name, null);
        var executor = _criterion.Source.CreateExecutor(plan, longestTile, _options with { Progress = null });
        _lanes.Add(new Lane(executor, totals, name, index, perChannel));
        executor.Start((input, plane) => input.Name == name && plane != SecondPlane ? direction : null);
    }

    /// <summary>
    /// One direction: in each channel, the parameter of this index among those that it has of this name.
    /// </summary>
    private sealed record Lane(Executor Executor, TotalNode[] Totals, string Name, int Index, int PerChannel);
}
