using System.Runtime.ExceptionServices;

namespace Pgf.Genomics;

/// <summary>
/// Scores variants in one pass over each record: a trunk of values, from which each variant forks. The trunk stops only
/// on <see cref="DnaFlow.Grid"/>, so a score has the same bits whichever other variants are in the list, and on
/// whichever thread it is computed. Any share of a list can therefore be scored on its own.
/// </summary>
internal sealed class VariantScorer(DnaModel model, ScoreOptions options) : IDisposable
{
    /// <summary>Up to this gap, one thread moves the trunk while others run forks. Beyond it, all do.</summary>
    private const long LongestGapInCluster = 20_000;

    /// <summary>A larger model's kernels keep all cores busy, and a fork for each would take too much memory.</summary>
    private const long MostWeightsSideBySide = 4_000_000;

    private readonly List<VariantFork> _forks = [];
    private readonly Lock _trunkLock = new();

    /// <summary>Returns each variant's effect, in the order given. Progress counts variants.</summary>
    public VariantScore[] Score(IReadOnlyList<Variant> variants, IProgress<StepProgress>? progress = null)
    {
        var effects = new VariantScore[variants.Count];
        long done = 0;
        foreach (var ofRecord in variants.Index().GroupBy(entry => entry.Item.Record))
        {
            using var trunk = new DnaFlow(model, order: 0);
            var waiting = new Queue<(int Index, Variant Item)>(ofRecord.OrderBy(entry => entry.Item.Start));
            while (waiting.Count > 0)
            {
                var cluster = TakeCluster(waiting);
                trunk.Approach(ofRecord.Key, cluster.Peek().Item.Start);
                Drain(cluster, trunk, (index, effect) =>
                {
                    effects[index] = effect;
                    progress?.Report(new StepProgress(Interlocked.Increment(ref done), variants.Count));
                });
            }
        }

        return effects;
    }

    public void Dispose() => _forks.ForEach(fork => fork.Dispose());

    private static Queue<(int Index, Variant Item)> TakeCluster(Queue<(int Index, Variant Item)> waiting)
    {
        var cluster = new Queue<(int, Variant)>();
        for (long last = waiting.Peek().Item.Start; waiting.TryPeek(out var next); last = next.Item.Start)
        {
            if (next.Item.Start - last > LongestGapInCluster)
                break;
            cluster.Enqueue(waiting.Dequeue());
        }

        return cluster;
    }

    /// <summary>Scores a cluster side by side. Each thread takes the next variant, and brings the trunk up.</summary>
    private void Drain(Queue<(int Index, Variant Item)> cluster, DnaFlow trunk, Action<int, VariantScore> scored)
    {
        var backend = model.Operator.Device.Backend;
        bool isSmall = model.Operator.Weights.Values.Sum(weight => weight.Count) <= MostWeightsSideBySide;
        int lanes = isSmall && cluster.Count >= backend.Lanes ? backend.Lanes : 1;
        while (_forks.Count < lanes)
            _forks.Add(new VariantFork(model, options));

        ExceptionDispatchInfo? failure = null;
        backend.RunSideBySide(lanes, lane =>
        {
            try
            {
                while (TakeNext(_forks[lane]) is var (index, variant))
                    scored(index, _forks[lane].Score(variant));
            }
            catch (Exception error)
            {
                Interlocked.CompareExchange(ref failure, ExceptionDispatchInfo.Capture(error), null);
            }
        });
        failure?.Throw();

        (int, Variant)? TakeNext(VariantFork fork)
        {
            lock (_trunkLock)
            {
                if (failure is not null || !cluster.TryDequeue(out var next))
                    return null;
                try
                {
                    trunk.Approach(next.Item.Record, next.Item.Start);
                }
                catch
                {
                    // No other thread may use the broken trunk, or its error could hide this one.
                    cluster.Clear();
                    throw;
                }

                fork.Leave(trunk);
                return next;
            }
        }
    }
}
