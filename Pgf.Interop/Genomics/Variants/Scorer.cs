namespace Pgf.Genomics;

/// <summary>Scores edits, each alone on the reference, so that any share of a list can be scored on its own.</summary>
internal abstract class Scorer(IProgress<StepProgress>? progress) : IDisposable
{
    private readonly Lock _lock = new();
    private long _done, _total;

    public static Scorer For(DnaOperator model, ScoreOptions options, IProgress<StepProgress>? progress) =>
        model.IsMasked ? new MaskedScorer(model, options, progress) : new CausalScorer(model, options, progress);

    /// <summary>Fills in the scores that are null, and tells of each, one at a time.</summary>
    public void Score(IReadOnlyList<Edit> edits, VariantScore?[] scores, Action<int>? scored = null) =>
        Score(edits, index => scores[index] is null, (index, score) =>
        {
            lock (_lock)
            {
                scores[index] = score;
                scored?.Invoke(index);
            }
        });

    /// <summary>Adds to what progress will reach, in bases that the model reads.</summary>
    public void Expect(long bases) => _total += bases;

    public void Advance(long bases)
    {
        lock (_lock)
            progress?.Report(new(_done += bases, Math.Max(_done, _total)));
    }

    /// <summary>What scoring some edits will add to the progress.</summary>
    public abstract long Work(IEnumerable<Edit> edits);

    public virtual void Dispose()
    {
    }

    /// <summary>Batches are cut from the whole list, so that a resumed run has those of an unbroken one.</summary>
    protected abstract void Score(IReadOnlyList<Edit> edits, Func<int, bool> isDue, Action<int, VariantScore> scored);
}
