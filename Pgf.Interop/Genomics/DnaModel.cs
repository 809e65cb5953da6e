namespace Pgf.Genomics;

/// <summary>
/// A language model with one token for each base, as a judge of a genome. It is causal, and predicts each next base,
/// or masked, and reads both ways. Scores say what it finds surprising. They do not measure function or disease.
/// </summary>
/// <param name="model">The model, which stays the caller's.</param>
/// <param name="letters">
/// Its tokens, in place of its tokenizer's: <c>ACGTN</c> for ids 0 to 4, or <c>A=7,C=8,G=9,T=10,MASK=3</c>.
/// </param>
/// <param name="options">How it runs. Progress is told by each method's own argument, in units of work.</param>
public sealed class DnaModel(Model model, string? letters = null, CallOptions? options = null)
{
    /// <summary>A causal model's substitutions of so many bases are scored together.</summary>
    private const int MutatedBases = 1 << 14;

    /// <summary>How it runs. Half precision computes as float32, as only a few numbers a base are stored.</summary>
    public CallOptions Options => Operator.Options;

    /// <summary>Whether it reads both ways.</summary>
    public bool IsMasked => Operator.IsMasked;

    /// <summary>The token of each IUPAC letter: its own, or else N's. One with neither is left out.</summary>
    public IReadOnlyDictionary<char, int> Tokens => Bases.Iupac
        .Where(code => Operator.Vocabulary.TokensOf(code).Count == 1)
        .ToDictionary(code => code, code => Operator.Vocabulary.TokensOf(code)[0]);

    /// <summary>The token that hides a base from a masked model.</summary>
    public int? MaskToken => Operator.Vocabulary.Mask;

    internal DnaOperator Operator { get; } = new(model, letters, options ?? CallOptions.Default);

    /// <summary>Scores each variant alone, on the reference.</summary>
    /// <param name="variants">In any order, which is that of the scores.</param>
    /// <param name="options">What the model reads.</param>
    /// <param name="progress">Told one at a time, though not always on the calling thread.</param>
    /// <param name="journal">
    /// A file that keeps finished scores once the work has taken a second. If it exists, the work goes on from it. The
    /// caller deletes it when the scores are safe.
    /// </param>
    public VariantScore[] Score(
        IReadOnlyList<Variant> variants, ScoreOptions? options = null, IProgress<StepProgress>? progress = null,
        string? journal = null)
    {
        options ??= new();
        Edit[] edits = [.. variants.SelectMany(variant => Edits(variant, options))];
        var scores = new VariantScore?[edits.Length];
        using var kept = journal is null ? null : new ScoreJournal(journal, Operator, options, edits);
        kept?.Read(scores);
        using var scorer = Scorer.For(Operator, options, progress);
        scorer.Expect(scorer.Work(edits.Where((_, index) => scores[index] is null)));
        try
        {
            scorer.Score(edits, scores, index => kept?.Add(index, scores[index]!.Value));
        }
        catch (OperationCanceledException)
        {
            kept?.Write();
            throw;
        }

        return [.. scores.Select(score => score!.Value).Chunk(options.Strands == Strands.Both ? 2 : 1)
            .Select(VariantScore.Mean)];
    }

    /// <summary>
    /// For each substitution: its score, and a track whose column <c>sensitivity</c> is the norm of the logits'
    /// tangent. The track ends with its window, or where that is exactly zero. The caller disposes of each.
    /// </summary>
    public IReadOnlyList<(VariantScore Score, Track Track)> Trace(
        IReadOnlyList<Variant> variants, ScoreOptions? options = null, IProgress<StepProgress>? progress = null) =>
        Sensitivity.Trace(Operator, variants, options ?? new(), progress);

    /// <summary>
    /// How a region's log-likelihood changes, to first order, if a base that the model reads becomes <c>A</c>,
    /// <c>C</c>, <c>G</c> or <c>T</c>. The column <c>saliency</c> is the root mean square of a base's three changes.
    /// </summary>
    public Track Saliency(Region region, ScoreOptions? options = null, IProgress<StepProgress>? progress = null) =>
        Genomics.Saliency.Compute(Operator, region.Checked(), options ?? new(), progress);

    /// <summary>
    /// Each base's probabilities of <c>A</c>, <c>C</c>, <c>G</c> and <c>T</c>, which add up to 1, and its
    /// <c>surprise</c>: −log₂ of its own, or 0 if it is ambiguous. A masked model reads a window for each base.
    /// </summary>
    public Track Predict(Region region, ScoreOptions? options = null, IProgress<StepProgress>? progress = null) =>
        Predictions.Probabilities(Operator, region.Checked(), options ?? new(), progress);

    /// <summary>
    /// The exact score of each base's change to <c>A</c>, <c>C</c>, <c>G</c> and <c>T</c>: 0 for its own letter, and
    /// NaN if it is ambiguous.
    /// </summary>
    public Track Mutagenesis(Region region, ScoreOptions? options = null, IProgress<StepProgress>? progress = null)
    {
        var (record, first, end) = region.Checked();
        options = (options ?? new()) with { Derivatives = false };
        if (IsMasked)
            return Predictions.LogRatios(Operator, region, options, progress);
        return new Track(region, "A", "C", "G", "T").Fill(track =>
        {
            long parts = ((region.Length - 1) / MutatedBases) + 1;
            for (long start = first; start < end; start += MutatedBases)
            {
                string bases = new StrandView(record, IsReverse: false)
                    .Text(start - record.Start, (int)Math.Min(MutatedBases, end - start));
                Variant[] variants = [.. bases.Index().Where(from => Bases.IsPlain(from.Item)).SelectMany(from =>
                    Bases.Plain.Except([from.Item])
                        .Select(to => new Variant(record, start + from.Index, $"{from.Item}", $"{to}")))];
                var scores = Score(variants, options, PartProgress.Of(progress, (start - first) / MutatedBases, parts));
                int next = 0;
                track.Write(start, [.. bases.SelectMany(from => Bases.Plain.Select(to =>
                    !Bases.IsPlain(from) ? float.NaN : to == from ? 0 : (float)scores[next++].Exact))]);
            }
        });
    }

    internal static IEnumerable<Edit> Edits(Variant variant, ScoreOptions options) =>
        StrandView.Of(variant.Checked().Record, options.Strands).Select(strand => strand.Locate(variant));
}
