using Pgf.Calls;
using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Native;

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
    private readonly JetKind _jet;
    private StateMap[] _maps = [];

    /// <exception cref="InputException">The operator's state does not compose.</exception>
    public TimeSplit(Ranks ranks, Operator scan, Request request, Evaluation whole, CallOptions options)
    {
        (_ranks, _whole, _jet) = (ranks, whole, request.Jet);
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

        TensorData[] reduced = [];
        _reduction.Run(_ => null, executor => reduced = Reduce(executor));
        double[][] start = ReceiveState(reduced);
        int maps = _maps.Length;
        for (int slot = 0; slot < maps; slot++)
        {
            var (local, decay) = (reduced[slot], reduced[maps + slot]);
            _ranks.Send<double>(_ranks.Next, _maps[slot].Apply(_jet, decay, start[slot], local));
        }

        _whole.Run(result => result.Signal.Extent == Extent.PerStep ? destination(result) : null, executor =>
        {
            Restore(executor, start);
            Sweep(executor, _ranks.Rank);
        });
    }

    private static TensorData[] Capture(Executor executor) => [.. executor.State.Capture().Values];

    /// <summary>Replaces the first states.</summary>
    private static void Restore(Executor executor, IEnumerable<double[]> states)
    {
        var all = executor.State.Capture();
        foreach (var (name, state) in all.Keys.Zip(states).ToArray())
            all[name] = StatePairs.Split(all[name], state);
        executor.State.Restore(all);
    }

    private void ComputeEnds(Executor executor)
    {
        Sweep(executor, 0);
        var state = Capture(executor);
        foreach (var pairs in state)
            _ranks.Send<double>(_ranks.Next, StatePairs.Join(pairs));
        Restore(executor, ReceiveState(state));
        Sweep(executor, _ranks.Size);
    }

    /// <summary>Runs the scans from zero, and their decays from one.</summary>
    private TensorData[] Reduce(Executor executor)
    {
        Restore(executor, Capture(executor).Take(_maps.Length).Select(pairs => new double[pairs.Count / 2]));
        Sweep(executor, _ranks.Rank);
        return Capture(executor);
    }

    private double[][] ReceiveState(TensorData[] like)
    {
        double[][] state = [.. like.Take(_maps.Length).Select(pairs => new double[pairs.Count / 2])];
        foreach (double[] slot in state)
            _ranks.Receive<double>(_ranks.Previous, slot);
        return state;
    }

    private void Sweep(Executor executor, int stretch)
    {
        executor.Progress.Restart(StartOf(stretch), _whole.Graph.Length);
        executor.Advance(StartOf(stretch), StartOf(stretch + 1));
        executor.Drain();
    }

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
