using Pgf.Files;
using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf.Models;

/// <summary>A language model's backbone under a linear head of any width, for each step or pooled.</summary>
internal sealed class Classifier : LanguageModel
{
    public const string PoolingKey = "pooling_strategy";

    /// <summary>What published classifiers call their head. A new one takes the first.</summary>
    private static readonly string[] HeadNames = ["score", "classifier"];

    private readonly LanguageModel _backbone;
    private readonly string _name;
    private readonly Pooling _pooling;

    public Classifier(LanguageModel backbone, TensorSet head, Config config)
        : base(backbone.Weights, backbone.Table)
    {
        config.Refuse("another pooling", PoolingKey, field => field.Text() is not ("none" or "mean" or "last"));
        (_backbone, _name) = (backbone, head.Keys.First().Split('.')[0]);

        // Few configs say how they pool. These are the defaults of transformers, and of Caduceus.
        bool labelsTokens = config["architectures"].Items()
            .Any(name => name.Text()?.EndsWith("TokenClassification", StringComparison.Ordinal) == true);
        _pooling = config[PoolingKey].Text() is { } pooling ? Enum.Parse<Pooling>(pooling, ignoreCase: true)
            : labelsTokens ? Pooling.None
            : backbone.IsCausal ? Pooling.Last
            : Pooling.Mean;
        foreach (string name in Weights.Keys.Where(name => name.Split('.')[0] is "lm_head" or "head").ToList())
            Weights.Put(name, null);
        foreach (var (name, tensor) in head)
            Weights[name] = tensor;
    }

    public override string Signature => $"{_backbone.Signature} with a head, pooling {_pooling}";

    public override int InputWidth => _backbone.InputWidth;

    public override bool IsCausal => _backbone.IsCausal && _pooling == Pooling.None;

    public override TensorSet Buffers =>
        TensorSet.Of(_backbone.Buffers.Where(pair => !pair.Key.StartsWith("lm_head.", StringComparison.Ordinal)));

    /// <summary>Some tensors without those of a head, and the head's without what wraps them.</summary>
    public static (TensorSet Backbone, TensorSet Head) Split(IReadOnlyDictionary<string, TensorData> tensors)
    {
        (TensorSet backbone, TensorSet head) = (new(), new());
        foreach (var (name, tensor) in tensors)
        {
            if (name.Split('.') is [.., var module, var part] && HeadNames.Contains(module))
                head[$"{module}.{part}"] = tensor;
            else
                backbone[name] = tensor;
        }

        return (backbone, head);
    }

    public static TensorSet NewHead(InitialWeights draw, int features, int width)
    {
        draw.Normal(HeadNames[0] + ".weight", 0.02, width, features);
        return draw.Fill(HeadNames[0] + ".bias", _ => 0, width);
    }

    public override Signal Embeddings(Graph graph) => _backbone.Embeddings(graph);

    public override Signal Hidden(Signal x) => _backbone.Hidden(x);

    public override Signal Head(Signal hidden)
    {
        var features = _backbone.Features(hidden);
        var pooled = _pooling == Pooling.None ? features : Pool(features).Named("pooled");
        return new Module(this, hidden.Graph).Linear(_name, pooled, "labels");
    }

    public override Signal Features(Signal hidden) => _backbone.Features(hidden);

    public override void DropTiedCopies() => _backbone.DropTiedCopies();

    public override IEnumerable<Setting> Describe() =>
    [
        .. _backbone.Describe().Where(setting => !setting.Keys.Contains("tie_word_embeddings")).Select(setting =>
            setting is { Key: "architectures", Value: string[] and [var name] } ? setting with
            {
                Value = (string[])[
                    $"{name.Split("For")[0]}For{(_pooling == Pooling.None ? "Token" : "Sequence")}Classification"],
            }
            : setting),
        new("num_labels", null, Size(_name + ".weight", 0)),
        new(PoolingKey, null, _pooling.ToString().ToLowerInvariant()),
    ];

    /// <summary>The final state of a scan that adds up the real steps, or that each real step overwrites.</summary>
    private Signal Pool(Signal x)
    {
        var graph = x.Graph;
        if (graph.Has(Graph.ResetName) || graph.Has("seq_idx"))
        {
            throw new InputException(
                $"A pooled head takes one sequence in each row, not packed ones. Pad them, with an {Graph.MaskName}.");
        }

        using var scope = graph.Scope("pooling");
        var real = graph.Mask() ?? graph.Constant(1, 1).To(Extent.PerStep);
        static Signal Final(Signal kept, Signal added) =>
            LinearScanNode.Apply(kept.Repeat(added.Width), added, initial: null, reset: null).H;
        var one = graph.Constant(1, 1);
        return _pooling == Pooling.Last ? Final(1 - real, x * real) : Final(one, x * real) / Final(one, real).Max(1);
    }
}
