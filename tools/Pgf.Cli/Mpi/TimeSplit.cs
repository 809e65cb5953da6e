using Pgf.Calls;
using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Streaming;

namespace Pgf.Cli.Mpi;

/// <summary>
/// Splits a linear scan in time, into one stretch more than there are ranks. The leader computes the first, while
/// every other rank reduces its own to a <see cref="StateMap"/>. The state then goes once round the ranks, through
/// each map, and all compute from where it reached them: the leader the last stretch, so that it never stands idle.
/// </summary>
internal sealed class TimeSplit
{
    /// <summary>What reducing a stretch costs against computing it: two scans, but no output.</summary>
    private const double ReductionCost = 1.5;

    /// <summary>Stretches of whole chunks round as one process does.</summary>
    private const int ChunkSteps = 32;

    private readonly Ranks _ranks;
    private readonly Evaluation _whole;
    private readonly Evaluation _reduction;
    private readonly CallOptions _options;
    private StateMap[] _maps = [];

    /// <exception cref="InputException">The operator's state does not compose.</exception>
    public TimeSplit(Ranks ranks, Operator scan, Request request, Evaluation whole, CallOptions options)
    {
        (_ranks, _whole, _options) = (ranks, whole, options);
        var withDecays = new DerivedOperator(scan, "reduction", graph =>
        {
            scan.Define(graph);
            _maps = StateMap.AddDecays(graph);
        });
        _reduction = new Evaluation(withDecays, request, options);
    }

    public void Run(Func<Result, TensorData?> destination)
    {
        if (_ranks.Leads)
        {
            _whole.Run(destination, ComputeEnds);
            return;
        }

        SavedState? reduced = null;
        _reduction.Run(_ => null, engine => reduced = Reduce(engine));
        double[][] start = ReceiveState(reduced!);
        int maps = _maps.Length;
        for (int slot = 0; slot < maps; slot++)
        {
            var (local, decay) = (reduced!.Tensors[slot], reduced.Tensors[maps + slot]);
            _ranks.Send<double>(_ranks.Next, _maps[slot].Apply(reduced.Jet, decay, start[slot], local));
        }

        _whole.Run(result => result.Signal.Extent == Extent.PerStep ? destination(result) : null, engine =>
        {
            Restore(engine, start);
            Sweep(engine, _ranks.Rank);
        });
    }

    private static SavedState Capture(Engine engine)
    {
        engine.Queue.Finish();
        return SavedState.Capture(engine, 0);
    }

    private static void Restore(Engine engine, double[][] state)
    {
        var like = Capture(engine);
        (like with { Tensors = [.. like.Tensors.Zip(state, StatePairs.Split)] }).Restore(engine);
    }

    private void ComputeEnds(Engine engine)
    {
        Sweep(engine, 0);
        var state = Capture(engine);
        foreach (var pairs in state.Tensors)
            _ranks.Send<double>(_ranks.Next, StatePairs.Join(pairs));
        Restore(engine, ReceiveState(state));
        Sweep(engine, _ranks.Size);
    }

    /// <summary>Runs the scans from zero, and their decays from one.</summary>
    private SavedState Reduce(Engine engine)
    {
        var start = Capture(engine);
        for (int slot = 0; slot < _maps.Length; slot++)
            start.Tensors[slot] = TensorData.Zeros(engine.Plan.Arithmetic, start.Tensors[slot].Shape);
        start.Restore(engine);
        Sweep(engine, _ranks.Rank);
        return Capture(engine);
    }

    private double[][] ReceiveState(SavedState like)
    {
        double[][] state = [.. like.Tensors.Take(_maps.Length).Select(pairs => new double[pairs.Count / 2])];
        foreach (double[] slot in state)
            _ranks.Receive<double>(_ranks.Previous, slot);
        return state;
    }

    private void Sweep(Engine engine, int stretch) =>
        Sweeps.Between(engine, StartOf(stretch), StartOf(stretch + 1), _options, _whole.Graph.Length);

    private long StartOf(int stretch)
    {
        long length = _whole.Graph.Length;
        if (stretch == 0 || stretch > _ranks.Size)
            return stretch == 0 ? 0 : length;
        double each = length / (ReductionCost + _ranks.Size);
        long start = (long)(each * (ReductionCost + stretch - 1));
        return each < ChunkSteps ? start : start - (start % ChunkSteps);
    }
}
