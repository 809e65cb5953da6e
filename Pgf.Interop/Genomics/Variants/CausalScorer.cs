namespace Pgf.Genomics;

/// <summary>
/// Deals a causal model's edits out to <see cref="ForkBatch"/>es. A short window is read by the batch that has its
/// edits. A long one, such as a whole record, is read once here, and each batch goes on from a state on the way.
/// </summary>
internal sealed class CausalScorer(DnaOperator model, ScoreOptions options, IProgress<StepProgress>? progress)
    : Scorer(progress)
{
    private const int LongestShortWindow = 1 << 15;

    /// <summary>Up to this gap, one thread reads a long window while others run forks. Beyond it, all do.</summary>
    private const long LongestGapInCluster = 20_000;

    /// <summary>A task reads the bases between its edits again. Beyond this, that costs more than it saves.</summary>
    private const long LongestTask = 1 << 13;
    private const int MostForksInTask = 32;

    /// <summary>About how far the effect of a variant lasts, for the progress alone.</summary>
    private const long UsualReach = 10_000;

    private readonly DnaFlow _reader = new(model, order: 0);
    private readonly List<ForkBatch> _lanes = [];
    private CausalWindow? _readerWindow;

    private bool HasLongWindows => options.Context is null or > LongestShortWindow;

    public CausalWindow WindowOf(Edit edit) => new(edit.Strand, options.WindowStart(edit.Start));

    /// <summary>A flow that stands at an offset of a window. It goes on from the last call's if it can.</summary>
    public DnaFlow ReadTo(CausalWindow window, long offset)
    {
        if (window != _readerWindow || offset < _reader.Position)
            _reader.Restart();
        _readerWindow = window;
        _reader.AdvanceTo([window], offset, HasLongWindows ? Advance : null);
        return _reader;
    }

    public override long Work(IEnumerable<Edit> edits) => edits.GroupBy(WindowOf).Sum(window =>
        window.Sum(ForkWork) + (HasLongWindows ? window.Key.GridBefore(window.Max(edit => edit.Start)) : 0));

    public override void Dispose()
    {
        _reader.Dispose();
        _lanes.ForEach(lane => lane.Dispose());
        base.Dispose();
    }

    protected override void Score(IReadOnlyList<Edit> edits, Func<int, bool> isDue, Action<int, VariantScore> scored)
    {
        var forks = edits.Select((edit, index) => new Fork(index, edit, WindowOf(edit), options))
            .GroupBy(fork => fork.Edit.Strand).SelectMany(strand => strand.OrderBy(fork => fork.Edit.Start)).ToList();
        var tasks = Tasks(forks).ToList();
        if (tasks.Count == 0)
            return;
        var size = (
            Windows: tasks.Max(task => task.DistinctBy(fork => fork.Window).Count()),
            Forks: Math.Min(model.BatchSize, tasks.Max(task => task.Count)));
        if (_lanes is [var first, ..] && first.Size != size)
        {
            _lanes.ForEach(lane => lane.Dispose());
            _lanes.Clear();
        }

        tasks.RemoveAll(task => !task.Exists(fork => isDue(fork.Index)));
        foreach (var cluster in Runs(tasks, (run, task) => !HasLongWindows || IsNear(run[^1][^1], task[0])))
        {
            int lanes = model.Lanes(cluster.Count);
            while (_lanes.Count < lanes)
                _lanes.Add(new(model, options.Threshold, size.Windows, size.Forks));
            if (HasLongWindows)
                ReadTo(cluster[0][0].Window, cluster[0][0].Offset);
            model.Share(cluster, lanes, Run, Begin);
        }

        void Run(int lane, List<Fork> task)
        {
            _lanes[lane].Run(task);
            foreach (var fork in task.Where(fork => isDue(fork.Index)))
            {
                scored(fork.Index, fork.Score);
                Advance(ForkWork(fork.Edit));
            }
        }
    }

    private static bool IsNear(Fork first, Fork second, long bases = LongestGapInCluster) =>
        first.Window == second.Window && second.Offset - first.Offset <= bases;

    /// <summary>Cuts a list wherever an item does not join the run before it.</summary>
    private static IEnumerable<List<T>> Runs<T>(List<T> items, Func<List<T>, T, bool> joins)
    {
        for (int next = 0; next < items.Count;)
        {
            List<T> run = [items[next++]];
            while (next < items.Count && joins(run, items[next]))
                run.Add(items[next++]);
            yield return run;
        }
    }

    private IEnumerable<List<Fork>> Tasks(List<Fork> forks)
    {
        // A few tasks for each thread even out their lengths. Forks with derivatives have only a window's start to
        // share, which in a long one they do anyway.
        int most = model.BatchSize > 1 ? 4 * model.BatchSize
            : HasLongWindows && options.Derivatives ? 1
            : Math.Clamp(forks.Count / (4 * model.Lanes(forks.Count)), 1, MostForksInTask);
        long span = LongestTask * model.BatchSize;
        var ofOneWindow = Runs(forks, (run, fork) => run.Count < most
            && IsNear(run[0], fork, HasLongWindows ? span : long.MaxValue)).ToList();
        return HasLongWindows ? ofOneWindow
            : Runs(ofOneWindow, (run, next) => run.Count < model.BatchSize && run.Sum(each => each.Count) < most)
                .Select(run => run.SelectMany(each => each).ToList());
    }

    private void Begin(int lane, List<Fork> task)
    {
        if (HasLongWindows)
            _lanes[lane].Trunk.ForkFrom(ReadTo(task[0].Window, task[0].Offset));
        else
            _lanes[lane].Trunk.Restart();
    }

    private long ForkWork(Edit edit) => (options.Derivatives && edit.IsSubstitution ? 5 : 1)
        * (1 + Math.Min(options.BasesAfter(edit), Math.Min(options.MaxReach, UsualReach)));
}
