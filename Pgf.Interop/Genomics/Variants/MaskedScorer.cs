namespace Pgf.Genomics;

/// <summary>
/// Scores edits with a model that reads both ways. The exact score is log p(ALT) − log p(REF) with the changed bases
/// masked: one window for a substitution, and one for each side of an indel that has bases. The flank takes two more,
/// the reference and the edited sequence with nothing masked.
/// </summary>
internal sealed class MaskedScorer(DnaOperator model, ScoreOptions options, IProgress<StepProgress>? progress)
    : Scorer(progress)
{
    private const int WindowsPerEdit = 3;

    private readonly int _before = options.MaskedWindow.Before, _after = options.MaskedWindow.After;

    public override long Work(IEnumerable<Edit> edits) => edits.LongCount() * WindowsPerEdit * (_before + 1 + _after);

    protected override void Score(IReadOnlyList<Edit> edits, Func<int, bool> isDue, Action<int, VariantScore> scored)
    {
        var tasks = edits.Index().Chunk(MaskedWindow.BatchSize(model, _before + 1 + _after))
            .Where(task => task.Any(entry => isDue(entry.Index))).ToList();
        model.Share(tasks, model.Lanes(tasks.Count), (_, task) =>
        {
            double[] exact = new double[task.Length], flank = new double[task.Length];
            MaskedWindow.Run(model, task.SelectMany((entry, slot) =>
                Windows(entry.Item.Trimmed(), value => exact[slot] += value, value => flank[slot] += value)));
            foreach (var (slot, (index, edit)) in task.Index().Where(entry => isDue(entry.Item.Index)))
            {
                long followed = Math.Min(_after, edit.Strand.Length - edit.End);
                scored(index, new() { Exact = exact[slot], Flank = flank[slot], BasesFollowed = followed });
                Advance(Work([edit]));
            }
        });
    }

    private IEnumerable<MaskedWindow> Windows(Edit edit, Action<double> addExact, Action<double> addFlank)
    {
        long start = edit.Start - _before;
        foreach (bool isEdited in new[] { false, true })
        {
            int changed = (isEdited ? edit.Alternate : edit.Reference).Length, length = _before + changed + _after;
            int[] steps = [.. Enumerable.Range(_before, changed).Where(step => edit.Changes(start + step, isEdited))];
            void Read(Span<int> codes)
            {
                if (isEdited)
                    edit.ReadEdited(start, codes);
                else
                    edit.Strand.Read(start, codes);
            }

            void ReadMasked(Span<int> codes)
            {
                Read(codes);
                foreach (int step in steps)
                    codes[step] = DnaOperator.MaskCode;
            }

            void TakeMasked(ReadOnlySpan<double> _, ReadOnlySpan<double> logits)
            {
                foreach (int step in steps)
                {
                    var row = logits.Slice(step * model.Tokens, model.Tokens);
                    double to = isEdited ? model.LogProbability(row, Bases.Index(edit.Alternate[step - _before])) : 0;
                    addExact(isEdited && !edit.IsSubstitution ? to
                        : to - model.LogProbability(row, Bases.Index(edit.Reference[step - _before])));
                }
            }

            void TakeFlank(ReadOnlySpan<double> logLikelihoods, ReadOnlySpan<double> _)
            {
                double sum = 0;
                for (int step = 0; step < length; step++)
                    sum += edit.Changes(start + step, isEdited) ? 0 : logLikelihoods[step];
                addFlank(isEdited ? sum : -sum);
            }

            yield return new(length, Read, TakeFlank);
            if (steps.Length > 0 && (isEdited || !edit.IsSubstitution))
                yield return new(length, ReadMasked, TakeMasked);
        }
    }
}
