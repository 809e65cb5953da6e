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
/// depend on no other channel's parameters, and a number of the state on no other state's rate. So one
/// <see cref="ScanCurvatureNode"/> beside the scan gives every entry.
/// </summary>
internal sealed class ExactDiagonal : IDisposable
{
    /// <summary>Why any other operator is refused.</summary>
    public const string Refusal =
        "The Hessian's diagonal comes exactly from one pass for those alone, whose channels do not mix after the "
        + "recurrence. EstimateHessianDiagonal serves any operator.";

    private readonly Criterion _criterion;
    private readonly Executor _executor;
    private readonly ScanCurvatureNode _node;

    /// <summary>The parameters behind the scan's A, its skip and the bias of its Δ.</summary>
    private readonly (string Rate, string Skip, string Bias) _names;
    private long _counted;

    /// <param name="criterion">What is differentiated.</param>
    /// <param name="source">The whole sequence, or a stream's first piece.</param>
    /// <param name="options">How it runs.</param>
    public ExactDiagonal(Criterion criterion, GraphSource source, CallOptions options)
    {
        _criterion = criterion;
        var (graph, y, terms) = criterion.Define(source);
        if (criterion.Loss is { } loss && !IsColumnwise(terms!, y))
        {
            throw new InputException(
                $"This loss ({loss}) mixes the channels of y, so one pass cannot give the Hessian's diagonal exactly. "
                + "Use a loss with one term for each element of y, or EstimateHessianDiagonal.");
        }

        bool isLayer = criterion.Source is not SelectiveScan;
        _names = isLayer ? ("A_log", "D", "dt_proj.bias") : ("A", "D", "delta_bias");
        _node = ScanCurvatureNode.In(graph, terms, byLogRate: isLayer);
        graph.Seal();
        _executor = criterion.Source.CreateExecutor(
            new Plan(graph, JetKind.HyperDual, options.Precision, _ => false, null),
            source.MoreMayFollow ? long.MaxValue : graph.Length,
            options with { Progress = null });
        try
        {
            _executor.Start((_, _) => null);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    private Graph Graph => _executor.Plan.Graph;

    private int States => Graph.Size("states");

    /// <summary>The diagonal for whole sequences, with targets or cotangents among their tensors.</summary>
    public static TSet Compute<TSet>(Operator source, Loss? loss, TensorSet tensors, CallOptions? options)
        where TSet : TensorSet, new()
    {
        options ??= CallOptions.Default;
        var graphSource = new GraphSource(tensors, source.Weights) { TimeLast = options.TimeLast };
        using var diagonal = new ExactDiagonal(new Criterion(source, loss, Refusal), graphSource, options);
        var graph = diagonal.Graph;
        var perStep = graph.Inputs.Where(input => input.Signal.Extent == Extent.PerStep);
        diagonal.Push(
            TensorSet.Of(perStep.Select(input => KeyValuePair.Create(input.Name!, input.Tensor))), options.Progress);
        diagonal._counted = diagonal._criterion.CountSteps(tensors, graph.Batch * graph.Length);
        var result = new TSet();
        foreach (var (name, numbers) in diagonal.Current())
            result[name] = options.Precision.Result(numbers, graph.Peek(name).Shape);
        return result;
    }

    /// <summary>Takes a piece's per-step tensors, time-major.</summary>
    public void Push(TensorSet piece, IProgress<StepProgress>? progress = null)
    {
        try
        {
            long steps = _executor.AttachPiece([piece], []).Steps;
            for (long start = 0, end; start < steps; start = end)
            {
                end = Math.Min(steps, start + _executor.TileSteps);
                _executor.Advance(start, end);
                progress?.Report(new StepProgress(end, steps));
            }

            _executor.Drain();
            _counted += _criterion.CountSteps(piece, _executor.Frame.Batch * steps);
        }
        finally
        {
            _executor.Detach();
        }
    }

    /// <summary>The diagonal over the steps so far, by parameter.</summary>
    public Dictionary<string, double[]> Current()
    {
        double[] sums = _node.Totals.Read(_executor);
        if (Graph.Has(Criterion.FinalCotangent))
            AddFinalState(sums);
        var diagonal = new Dictionary<string, double[]>();
        int channels = _node.Channels, states = States;
        double scale = _criterion.Scale(_counted, channels);
        (string Name, int FirstRow, int Rows)[] parameters =
            [(_names.Rate, 0, states), (_names.Skip, states + 1, 1), (_names.Bias, states, 1)];
        foreach (var (name, firstRow, rows) in parameters.Where(parameter => Graph.Has(parameter.Name)))
        {
            // A parameter that all channels share, as A_log is, wraps around and so gets their sum.
            double[] entries = diagonal[name] = new double[Graph.Peek(name).Count];
            for (int start = firstRow * channels; start < sums.Length; start += (states + 2) * channels)
            {
                for (int index = 0; index < rows * channels; index++)
                    entries[((index % channels * rows) + (index / channels)) % entries.Length] += sums[start + index];
            }

            if (!TensorPrimitives.IsFiniteAll<double>(entries))
            {
                throw NonFiniteException.Describe(
                    $"The curvature of {name}", null, _executor.Plan.Arithmetic, Graph.NonFiniteCause);
            }

            TensorPrimitives.Multiply(entries, scale, entries);
        }

        return diagonal;
    }

    /// <summary>As <see cref="OnlineGradient.Renew"/>.</summary>
    public void Renew()
    {
        _executor.Refresh();
        _node.Totals.Clear(_executor);
        _counted = 0;
    }

    /// <summary>The states alone, so it is for the moment after <see cref="Renew"/>, when the sums are zero.</summary>
    public void Exchange(Snapshot snapshot)
    {
        snapshot.Migrate(saved => OnlineMigration.CurvatureFromVersion1(saved, Graph.Batch, States, _node.Channels));
        snapshot.Exchange("curvature.state", _executor, _node.ScanState);
        snapshot.Exchange("curvature.derivatives", _executor, _node.State);
    }

    public void Dispose() => _executor.Dispose();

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

    /// <summary>Adds the second derivatives of ⟨g, h⟩, for the state h after the last step.</summary>
    private void AddFinalState(double[] sums)
    {
        double[] cotangents = Graph.Peek(Criterion.FinalCotangent).ToArray<double>();
        int channels = _node.Channels, states = States, size = states * channels, width = _node.State.Out.Width;
        var derivatives = new double[(long)Graph.Batch * width];
        _executor.Read(_executor.Frame.Values[_node.State.Out].Planes[0], _executor.Plan.Arithmetic, derivatives);
        for (int index = 0; index < cotangents.Length; index++)
        {
            (int sequence, int channel, int state) = (index / size, index % size / states, index % states);
            int number = (state * channels) + channel, row = sequence * (states + 2) * channels;
            sums[row + number] += cotangents[index] * derivatives[(sequence * width) + size + number];
            sums[row + size + channel] += cotangents[index] * derivatives[(sequence * width) + (3 * size) + number];
        }
    }
}
