using System.Numerics.Tensors;
using System.Runtime.ExceptionServices;
using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Models;

namespace Pgf.Genomics;

/// <summary>
/// A language model as a smooth function of DNA. Each base is a vector of four weights, for A, C, G and T: its one-hot
/// code plus <see cref="Change"/>. The model reads that mix of embeddings, and the base's log-likelihood is the same
/// mix of the log-probabilities predicted for it. So one direction, ALT − REF, moves a base in both its roles, and a
/// whole step along it gives the edited sequence. An ambiguous base, and a causal model's first, count as zero.
/// </summary>
internal sealed class DnaOperator
{
    /// <summary>Input: each base's place in <see cref="Bases.Iupac"/>, or <see cref="MaskCode"/>.</summary>
    public const string Codes = "codes";

    /// <summary>Input, four numbers a step: zero, but for its direction and its gradient.</summary>
    public const string Change = "change";

    /// <summary>Output: the natural logarithm of each base's probability.</summary>
    public const string LogLikelihood = "log-likelihood";

    /// <summary>Output: a causal model's prediction for the next base, or a masked one's for this base.</summary>
    public const string Logits = "logits";

    public const int Letters = 4;
    public const int MaskCode = 15;

    /// <summary>A larger model's kernels keep all cores busy, and a flow for each would take too much memory.</summary>
    private const long MostWeightsSideBySide = 4_000_000;

    /// <summary>Sequences times the model's width: twice as many channels give a GPU's scan a thousand warps.</summary>
    private const int FeaturesPerBatch = 1 << 14;

    private readonly LanguageModel _architecture;

    public DnaOperator(Model model, string? letters, CallOptions options)
    {
        _architecture = model.IsLanguageModel ? (LanguageModel)model.Architecture : throw new InputException(
            "The model is a single block or layer, or has a classifier's head. A genome needs a language model.");
        (Tokens, Vocabulary) = (model.OutputWidth, DnaLetters.Of(model, letters));
        if (IsMasked && Vocabulary.Mask is null)
            throw new InputException("The model reads both ways, but has no mask token. Add MASK=ID to --letters.");

        // Only a few numbers per base are ever stored, so half precision would save nothing and drown small effects.
        var precision = options.Precision == Precision.Float64 ? Precision.Float64 : Precision.Float32;
        Options = options with { Precision = precision, Progress = null, TimeLast = false };
        Operator = new DerivedOperator(model, "genome", Define);
        BatchSize = model.Device.Backend.SharesHostMemory ? 1 : Math.Clamp(FeaturesPerBatch / model.InputWidth, 8, 256);
    }

    public Operator<TensorSet> Operator { get; }

    public CallOptions Options { get; }

    public DnaLetters Vocabulary { get; }

    public int Tokens { get; }

    public bool IsMasked => !_architecture.IsCausal;

    /// <summary>The most windows that go through the model together. The CPU gives each core its own instead.</summary>
    public int BatchSize { get; set; }

    public static TensorData NoChange(params ReadOnlySpan<long> steps) =>
        TensorData.Generate<float>((_, zeros) => zeros.Clear(), [.. steps, Letters]);

    /// <summary>How many threads should share so many tasks. A GPU takes batches from one.</summary>
    public int Lanes(int tasks) =>
        Operator.Device.Backend.Lanes is var lanes && tasks >= lanes && BatchSize == 1
        && Operator.Weights.Values.Sum(weight => weight.Count) <= MostWeightsSideBySide ? lanes : 1;

    /// <summary>The log-probability of A, C, G or T, among all tokens.</summary>
    public double LogProbability(ReadOnlySpan<double> logits, int code)
    {
        double top = TensorPrimitives.Max(logits), sum = 0;
        foreach (double logit in logits)
            sum += Math.Exp(logit - top);
        return logits[Vocabulary.Plain[code]] - top - Math.Log(sum);
    }

    /// <summary>Does tasks side by side. A thread begins each under a lock, in their order, and then ends it.</summary>
    public void Share<T>(IEnumerable<T> tasks, int lanes, Action<int, T> work, Action<int, T>? begin = null)
    {
        using var waiting = tasks.GetEnumerator();
        var gate = new Lock();
        ExceptionDispatchInfo? failure = null;
        bool Succeeds(Action<int, T>? step, int lane, T task)
        {
            try
            {
                step?.Invoke(lane, task);
            }
            catch (Exception error)
            {
                Interlocked.CompareExchange(ref failure, ExceptionDispatchInfo.Capture(error), null);
            }

            return failure is null;
        }

        Operator.Device.Backend.RunSideBySide(lanes, lane =>
        {
            for (T task; ; Succeeds(work, lane, task))
            {
                lock (gate)
                {
                    if (failure is not null || !waiting.MoveNext() || !Succeeds(begin, lane, task = waiting.Current))
                        return;
                }
            }
        });
        failure?.Throw();
    }

    private void Define(Graph graph)
    {
        Signal Rows(IEnumerable<IReadOnlyList<int>> rows, int width) => graph.Constant([.. rows.SelectMany(ids =>
            Enumerable.Range(0, width).Select(column => ids.Contains(column) ? 1.0 / ids.Count : 0))]);

        var (codes, change) = (graph.Indices(Codes, 0, MaskCode), graph.PerStep(Change, Letters));
        var plain = Rows(Vocabulary.Plain.Select(id => new[] { id }), Tokens);
        var tokens = Rows(Bases.Iupac.Select(Vocabulary.TokensOf).Append([Vocabulary.Mask ?? -1]), Tokens);
        var mix = change.Project(plain.Transpose(Letters), tokens.Embed(codes, Tokens));
        var logits = _architecture.Logits(_architecture.EmbedMix(mix));

        var oneHot = Rows(Enumerable.Range(0, MaskCode + 1).Select(code => new[] { code }), Letters);
        var predicted = logits.LogSoftmax().Project(plain);
        var weights = oneHot.Embed(codes, Letters) + change;
        predicted = IsMasked ? predicted : ConvolveNode.Delay(predicted, reset: null);
        graph.Output(LogLikelihood, (weights * predicted).Sum(Letters));
        graph.Output(Logits, logits, Tokens);
    }
}
