using Pgf.Cli.Genome.Formats;
using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Models;

namespace Pgf.Cli.Genome;

/// <summary>
/// A language model as a smooth function of a genome. Each base is a vector of four weights, for A, C, G and T: its
/// one-hot code plus <see cref="Change"/>. The model reads that mix of embeddings, and the base's log-likelihood is the
/// same mix of the log-probabilities predicted one step earlier. So one direction, ALT − REF, moves a base in both its
/// roles, and a whole step along it gives the edited genome. A first base and an ambiguous one count as zero.
/// </summary>
internal sealed class GenomeModel
{
    /// <summary>Input: each base's place in <see cref="Bases.Iupac"/>.</summary>
    public const string Codes = "codes";

    /// <summary>Input, <c>[steps, 4]</c>: zero, but for its direction and its gradient.</summary>
    public const string Change = "change";

    /// <summary>Output: the natural logarithm of each base's probability, given the bases before it.</summary>
    public const string LogLikelihood = "log-likelihood";

    /// <summary>Output: the prediction for the next base.</summary>
    public const string Logits = "logits";

    public const int Letters = 4;

    private readonly Model _model;
    private readonly DnaLetters _letters;

    /// <param name="model">A language model, which stays the caller's.</param>
    /// <param name="letters">Its one-letter tokens, if they are known.</param>
    /// <param name="options">How it runs.</param>
    public GenomeModel(Model model, IReadOnlyDictionary<char, int>? letters, CallOptions options)
    {
        var architecture = model.Architecture as LanguageModel ?? throw new InputException(
            "The model is a single block or layer, with no embeddings. A genome needs a language model.");
        (_model, _letters) = (model, new DnaLetters(letters, model.OutputWidth));

        // Only a few numbers per base are ever stored, so half precision would save nothing and drown small effects.
        Options = options.Precision == Precision.Float64 ? options : options with { Precision = Precision.Float32 };
        double[] embeddings = [.. Bases.Iupac.SelectMany(EmbeddingOf)];
        Operator = new DerivedOperator(model, "genome", graph => Define(graph, architecture, embeddings));
    }

    public Operator<TensorSet> Operator { get; }

    public CallOptions Options { get; }

    public int Tokens => _model.OutputWidth;

    private void Define(Graph graph, LanguageModel architecture, double[] embeddings)
    {
        LanguageModel.Embeddings(graph);
        int width = _model.InputWidth;
        var codes = graph.Indices(Codes, 0, Bases.Iupac.Length - 1);
        var change = graph.PerStep(Change, Letters);
        var table = graph.Constant(embeddings);
        var plainTable = graph.Constant(embeddings[..(Letters * width)]).Transpose(Letters);
        var logits = architecture.Logits(change.Project(plainTable, table.Embed(codes, width)));

        var oneHot = graph.Constant(OneHot(Enumerable.Range(0, Bases.Iupac.Length), Letters)).Embed(codes, Letters);
        var predicted = logits.LogSoftmax().Project(graph.Constant(OneHot(_letters.Plain, Tokens)));
        graph.Output(LogLikelihood, ((oneHot + change) * Previous(predicted)).Sum(Letters));
        graph.Output(Logits, logits, Tokens);
    }

    // The kernel set's convolution can delay by a step but ends in silu, which silu(x) − silu(−x) = x undoes.
    private static Signal Previous(Signal x)
    {
        var taps = x.Graph.Constant(OneHot(new int[2 * x.Width], 2));
        var delayed = ConvolveNode.Apply(Signal.Join(x, -x), taps, bias: null, reset: null);
        return delayed.Slice(0, x.Width) - delayed.Slice(x.Width, x.Width);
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
        _model.Weights[_model.Architecture.InputWeight].CopyTo<double>((long)token * row.Length, row);
        return row;
    }
}
