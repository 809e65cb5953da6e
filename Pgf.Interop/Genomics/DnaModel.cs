using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Models;

namespace Pgf.Genomics;

/// <summary>
/// A language model as a smooth function of a genome. Each base is a vector of four weights, for A, C, G and T: its
/// one-hot code plus a change. The model reads that mix of embeddings, and the base's log-likelihood is the
/// same mix of the log-probabilities predicted one step earlier. So one direction, ALT − REF, moves a base in both its
/// roles, and a whole step along it gives the edited genome. A first base and an ambiguous one count as zero.
/// </summary>
public sealed class DnaModel
{
    /// <summary>Input: each base's place in <see cref="Bases.Iupac"/>.</summary>
    internal const string Codes = "codes";

    /// <summary>Input, <c>[steps, 4]</c>: zero, but for its direction and its gradient.</summary>
    internal const string Change = "change";

    /// <summary>Output: the natural logarithm of each base's probability, given the bases before it.</summary>
    internal const string LogLikelihood = "log-likelihood";

    /// <summary>Output: the prediction for the next base.</summary>
    internal const string Logits = "logits";

    internal const int Letters = 4;

    private readonly Model _model;
    private readonly DnaLetters _letters;

    /// <param name="model">A language model with one token for each base. It stays the caller's.</param>
    /// <param name="letters">
    /// Its tokens, if its tokenizer's files do not name them: <c>ACGTN</c> for ids 0 to 4, or <c>A=7,C=8,G=9,T=10</c>.
    /// </param>
    /// <param name="options">How it runs. Progress is told by each method's own argument.</param>
    public DnaModel(Model model, string? letters = null, CallOptions? options = null)
    {
        var architecture = model.Architecture as LanguageModel ?? throw new InputException(
            "The model is a single block or layer, with no embeddings. A genome needs a language model.");
        var ids = letters is null ? model.Vocabulary?.Letters : DnaLetters.Parse(letters);
        (_model, _letters) = (model, new DnaLetters(ids, model.OutputWidth));
        options = (options ?? CallOptions.Default) with { Progress = null };

        // Only a few numbers per base are ever stored, so half precision would save nothing and drown small effects.
        Options = options.Precision == Precision.Float64 ? options : options with { Precision = Precision.Float32 };
        double[] embeddings = [.. Bases.Iupac.SelectMany(EmbeddingOf)];
        Operator = new DerivedOperator(model, "genome", graph => Define(graph, architecture, embeddings));
    }

    /// <summary>How it runs.</summary>
    public CallOptions Options { get; }

    internal Operator<TensorSet> Operator { get; }

    internal int Tokens => _model.OutputWidth;

    /// <summary>Scores each variant alone, on the reference. Progress counts variants.</summary>
    public VariantScore[] Score(
        IReadOnlyList<Variant> variants, ScoreOptions? options = null, IProgress<StepProgress>? progress = null)
    {
        using var scorer = new VariantScorer(this, options ?? new());
        return scorer.Score(variants, progress);
    }

    /// <summary>
    /// For each substitution, by position: its score, and a track whose column <c>sensitivity</c> is the norm of the
    /// logits' tangent. Outside the track that is exactly zero. The caller disposes of each track.
    /// </summary>
    public IEnumerable<(Variant Variant, VariantScore Score, Track Track)> Trace(
        IEnumerable<Variant> variants, ScoreOptions? options = null, IProgress<StepProgress>? progress = null) =>
        Sensitivity.Trace(this, variants, options ?? new(), progress);

    /// <summary>
    /// How a region's log-likelihood changes, to first order, if a base in or before it becomes <c>A</c>, <c>C</c>,
    /// <c>G</c> or <c>T</c>. The column <c>saliency</c> is the root mean square of a base's three changes.
    /// </summary>
    public Track Saliency(Region region, IProgress<StepProgress>? progress = null) =>
        Genomics.Saliency.Compute(this, region, progress);

    private void Define(Graph graph, LanguageModel architecture, double[] embeddings)
    {
        architecture.Embeddings(graph);
        int width = _model.InputWidth;
        var codes = graph.Indices(Codes, 0, Bases.Iupac.Length - 1);
        var change = graph.PerStep(Change, Letters);
        var table = graph.Constant(embeddings);
        var plainTable = graph.Constant(embeddings[..(Letters * width)]).Transpose(Letters);
        var logits = architecture.Logits(change.Project(plainTable, table.Embed(codes, width)));

        var oneHot = graph.Constant(OneHot(Enumerable.Range(0, Bases.Iupac.Length), Letters)).Embed(codes, Letters);
        var predicted = logits.LogSoftmax().Project(graph.Constant(OneHot(_letters.Plain, Tokens)));
        graph.Output(LogLikelihood, ((oneHot + change) * ConvolveNode.Delay(predicted, reset: null)).Sum(Letters));
        graph.Output(Logits, logits, Tokens);
    }

    /// <summary>A matrix with a row for each index. One past the width gives a row of zeros.</summary>
    private static double[] OneHot(IEnumerable<int> indices, int width) =>
        [.. indices.SelectMany(index => Enumerable.Range(0, width).Select(column => column == index ? 1.0 : 0))];

    private IEnumerable<double> EmbeddingOf(char code)
    {
        double[][] rows = [.. _letters.TokensOf(code).Select(Row)];
        return Enumerable.Range(0, _model.InputWidth).Select(feature => rows.Average(row => row[feature]));
    }

    private double[] Row(int token)
    {
        double[] row = new double[_model.InputWidth];
        _model.Weights[MambaStack.EmbeddingsName].CopyTo<double>((long)token * row.Length, row);
        return row;
    }
}
