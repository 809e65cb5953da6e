using Pgf.Calls;
using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf.Cli.Mpi;

/// <summary>
/// Splits a linear scan in time, into one stretch more than there are ranks. The leader computes the first, while
/// every other rank reduces its own to a <see cref="StateMap"/>. The state then goes once round the ranks, through
/// each map, and all compute from where it reached them: the leader the last stretch, so that it never stands idle.
/// A gradient then does the same from the last stretch to the first, with the cotangent and the transposed maps.
/// </summary>
internal sealed class TimeSplit : ISplit
{
    /// <summary>Stretches of whole chunks round as one process does.</summary>
    private const int ChunkSteps = 32;

    private readonly Ranks _ranks;
    private readonly Evaluation _whole;
    private readonly Evaluation _reduction;
    private readonly CallOptions _options;
    private readonly int _openingSteps;
    private StateMap[] _maps = [];

    /// <summary>Whether this rank's tiles may write their results now.</summary>
    private bool _writes;

    /// <exception cref="SplitRefusedException">The operator's state does not compose.</exception>
    public TimeSplit(Ranks ranks, Operator scan, Request request, Evaluation whole, CallOptions options)
    {
        (_ranks, _whole, _options, _openingSteps) = (ranks, whole, options, scan.OpeningSteps);
        _reduction = new(scan, request with { Cotangents = null }, options, graph => _maps = StateMap.AddTo(graph));
    }

    /// <summary>The final states are the leader's alone.</summary>
    public IEnumerable<Result> Results =>
        _whole.Results.Where(result => _ranks.Leads || result.IsCotangent || result.Signal.Extent == Extent.PerStep);

    private JetKind Jet => _whole.Plan.Jet;

    public void Run(Func<Result, TensorData?> destination)
    {
        if (_ranks.Leads)
        {
            _whole.Run(destination, _whole.Plan.HasAdjoint ? DifferentiateEnds : ComputeEnds);
            return;
        }

        var (factors, local) = Reduce();
        double[][] start = Relay(_ranks.Previous, _ranks.Next, factors, local, transposed: false);
        TensorData? Own(Result result) => !Results.Contains(result) ? null : destination(result) switch
        {
            { } steps when result.Signal.Extent == Extent.PerStep =>
                new(new GatedStore(steps.Store, () => _writes), steps.ElementType, steps.Shape),
            var other => other,
        };
        _whole.Run(Own, executor =>
        {
            StatePairs.Restore(executor, start);
            if (_whole.Plan.HasAdjoint)
                Differentiate(executor, factors);
            else
                Compute(executor, _ranks.Rank);

            // The gradient of opening steps gets one more term at the end, which is the leader's to write.
            _writes = false;
        });
    }

    private static double[][] Zeros(IEnumerable<double[]> like) => [.. like.Select(state => new double[state.Length])];

    private void ComputeEnds(Executor executor)
    {
        executor.Progress.Restart(0, StartOf(1) + _whole.Graph.Length - StartOf(_ranks.Size));
        Compute(executor, 0);
        SendRound(executor, _ranks.Next, _ranks.Previous, cotangents: false);
        Compute(executor, _ranks.Size);
        executor.Conclude();
    }

    private void DifferentiateEnds(Executor executor)
    {
        var (firstEnd, lastStart, length) = (StartOf(1), StartOf(_ranks.Size), _whole.Graph.Length);
        using var first = new AdjointSweeps(executor, 0, firstEnd, _options);
        using var last = new AdjointSweeps(executor, lastStart, length, _options);
        executor.Progress.Restart(0, first.Steps + last.Steps);
        first.Forward(0, firstEnd, Purpose.Replay);
        SendRound(executor, _ranks.Next, _ranks.Previous, cotangents: false);
        last.Forward(lastStart, length, Purpose.Replay);
        executor.Workspace.ConcludeWithAdjoint();
        last.Backward(lastStart, length);
        SendRound(executor, _ranks.Previous, _ranks.Next, cotangents: true);
        first.Backward(0, firstEnd);
        executor.CompleteGradients();
    }

    /// <summary>Replaces the leader's states with what the other ranks' maps make of them.</summary>
    private void SendRound(Executor executor, int to, int from, bool cotangents)
    {
        double[][] states = [.. StatePairs.Capture(executor, cotangents).Values];
        foreach (double[] state in states)
            _ranks.Send<double>(to, state);
        foreach (double[] state in states)
            _ranks.Receive<double>(from, state);
        StatePairs.Restore(executor, states, cotangents);
    }

    /// <summary>Each map's P, and its s: the final state from zero.</summary>
    private (double[][] Factors, double[][] Local) Reduce()
    {
        var logarithms = _reduction.Results
            .Where(result => _maps.Any(map => map.IsLogarithm && map.Source == result.Name))
            .ToDictionary(result => result, result => TensorData.Zeros(ElementType.Float64, result.Shape));
        OrderedDictionary<string, double[]> states = [];
        _reduction.Run(logarithms.GetValueOrDefault, executor =>
        {
            StatePairs.Restore(executor, Zeros(StatePairs.Capture(executor).Values.Take(_maps.Length)));
            Compute(executor, _ranks.Rank);
            executor.Conclude();
            states = StatePairs.Capture(executor);
        });
        double[] Planes(string output) =>
            [.. logarithms.Where(plane => plane.Key.Name == output).SelectMany(plane => plane.Value.ToArray<double>())];
        double[] Factors(StateMap map) => map.IsLogarithm ? StateMap.Exp(Jet, Planes(map.Source)) : states[map.Source];
        return ([.. _maps.Select(Factors)], [.. states.Values.Take(_maps.Length)]);
    }

    /// <summary>Receives states or cotangents, and hands on their images under the maps.</summary>
    private double[][] Relay(int from, int to, double[][] factors, double[][] local, bool transposed)
    {
        double[][] received = Zeros(local);
        foreach (double[] state in received)
            _ranks.Receive<double>(from, state);
        foreach (var (slot, map) in _maps.Index())
        {
            map.AddProduct(Jet, _whole.Graph.Batch, factors[slot], received[slot], local[slot], transposed);
            _ranks.Send<double>(to, local[slot]);
        }

        return received;
    }

    private void Differentiate(Executor executor, double[][] factors)
    {
        var (start, end) = (StartOf(_ranks.Rank), StartOf(_ranks.Rank + 1));
        using var sweeps = new AdjointSweeps(executor, start, end, _options);
        sweeps.Forward(start, end, Purpose.Replay);

        // From a cotangent of zero this gives g, and gradients that lack all later steps.
        sweeps.Backward(start, end);
        double[][] local = [.. StatePairs.Capture(executor, cotangents: true).Values];
        double[][] atEnd = Relay(_ranks.Next, _ranks.Previous, factors, local, transposed: true);
        executor.Workspace.Clear(cotangentsToo: true);
        sweeps.Rewind();
        StatePairs.Restore(executor, atEnd, cotangents: true);
        _writes = true;
        sweeps.Backward(start, end);

        // Only the leader's cotangent reaches the initial state.
        StatePairs.Restore(executor, Zeros(atEnd), cotangents: true);
        executor.CompleteGradients();
    }

    private void Compute(Executor executor, int stretch)
    {
        _writes = !_whole.Plan.HasAdjoint;
        executor.Advance(StartOf(stretch), StartOf(stretch + 1));
        executor.Drain();
    }

    private long StartOf(int stretch)
    {
        long length = _whole.Graph.Length;
        if (stretch == 0 || stretch > _ranks.Size)
            return stretch == 0 ? 0 : length;

        // The first stretch takes as long as a reduction. In a gradient, the adjoints outweigh that.
        double first = _whole.Plan.HasAdjoint ? 1 : _maps.Select(map => map.Cost).Append(1).Max();
        double each = length / (first + _ranks.Size);
        long start = (long)(each * (first + stretch - 1));
        return Math.Max(Math.Min(_openingSteps, length), each < ChunkSteps ? start : start - (start % ChunkSteps));
    }

    /// <summary>Drops what is written while a gate is shut.</summary>
    private sealed class GatedStore(TensorStore whole, Func<bool> isOpen) : TensorStore
    {
        public override void Read(long offset, Span<byte> destination) => whole.Read(offset, destination);

        public override void Write(long offset, ReadOnlySpan<byte> source)
        {
            if (isOpen())
                whole.Write(offset, source);
        }
    }
}
