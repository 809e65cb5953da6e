using Pgf.Files;
using Pgf.Graphs;

namespace Pgf.Models;

/// <summary>
/// Caduceus and its kin: masked DNA models whose layers run one block forwards in time and one backwards. With "rcps"
/// the residual stream holds both strands side by side, the second reversed in channels, and they share all weights.
/// </summary>
internal sealed class Caduceus : LanguageModel
{
    public const string Backbone = "caduceus.backbone.";
    public const string Words = Backbone + "embeddings.word_embeddings.";
    public const string Complement = Words + "complement_map";

    private const string HeadComplement = "lm_head.complement_map";

    private readonly Mixer _mixer;
    private readonly double _epsilon;
    private readonly int _layers;

    /// <summary>Each token's complement, for a model of both strands.</summary>
    private readonly int[]? _complement;

    /// <summary>The makers' fused norm hands each strand to the other's half, and their weights learnt that.</summary>
    private readonly bool _swapsStrands;
    private readonly bool _bidirectional;
    private readonly bool _multiplies;
    private readonly bool _statesVocabulary;

    public Caduceus(TensorSet tensors, Config config)
        : base(Unwrap(tensors, Backbone, "norm_f"), Words + (HasBothStrands(tensors) ? "embedding.weight" : "weight"))
    {
        config.Refuse(
            "another way to join the two directions",
            "bidirectional_strategy",
            field => field.Text() is not ("add" or "ew_multiply"));
        _multiplies = config["bidirectional_strategy"].Text() == "ew_multiply";
        _epsilon = config.Epsilon("norm_epsilon") ?? 1e-5;
        _statesVocabulary = config["vocab_size"].Exists;
        _layers = CountLayers(Backbone + "layers");
        _bidirectional = Find(".mamba_rev.") is not null;
        _complement = HasBothStrands(Weights) ? TakeComplement(config) : null;
        _swapsStrands = _complement is not null && Find("norm_f.submodule.") is null;

        // The blocks see only ssm_cfg, so Mamba-2's own norm keeps its default ε.
        _mixer = ModelCatalog.MixerOf(Weights, BlockPrefix(0, "fwd"), config["norm_epsilon"].Exists
            ? config.Override(new Dictionary<string, string> { ["norm_epsilon"] = "1e-5" })
            : config);
        if (config["tie_word_embeddings"].Flag() != false)
            Ties[HeadName] = Table;
        for (int layer = 0; layer < _layers && config["bidirectional_weight_tie"].Flag() != false; layer++)
        {
            foreach (string name in (string[])["in_proj.weight", "in_proj.bias", "out_proj.weight", "out_proj.bias"])
                Ties[BlockPrefix(layer, "rev") + name] = BlockPrefix(layer, "fwd") + name;
        }
    }

    public override string Signature => FormattableString.Invariant(
        $"{_mixer.Signature} caduceus {_epsilon} {_multiplies} {string.Join(',', _complement ?? [])}");

    public override int InputWidth => (_complement is null ? 1 : 2) * Size(Table, ^1);

    public override bool IsCausal => !_bidirectional && _complement is null;

    public override TensorSet Buffers => _complement is null ? base.Buffers : TensorSet.Of(
        new[] { Complement, HeadComplement }.Select(name =>
            KeyValuePair.Create(name, TensorData.From([.. _complement.Select(id => (long)id)], _complement.Length))));

    private string HeadName => HasBothStrands(Weights) ? "lm_head.lm_head.weight" : "lm_head.weight";

    private string Blocks => _complement is null ? "mixer.mamba_" : "mixer.submodule.mamba_";

    public override Signal Embeddings(Graph graph) => OverStrands(base.Embeddings(graph));

    public override Signal Hidden(Signal x)
    {
        var backbone = new Module(this, x.Graph, Backbone);
        for (int index = 0; index < _layers; index++)
        {
            x = backbone.Within($"layers.{index}", layer => Join(Strands(x, _swapsStrands).Select((residual, strand) =>
                Layer(layer, residual, opposite: strand == 1, startsBackwards: index % 2 == 1))));
            x = x.Named($"layers.{index}");
        }

        return Join(Strands(x, swapped: false).Select(strand => Norm(backbone, "norm_f", strand))).Named("norm_f");
    }

    public override Signal Head(Signal hidden) =>
        hidden.Project(OverStrands(hidden.Graph.Shared(Resolve(HeadName), "tokens", "features"))).Named("lm_head");

    public override Signal Features(Signal hidden) =>
        Strands(hidden, swapped: false) is [var first, var second] ? (first + second) * 0.5 : hidden;

    public override IEnumerable<Setting> Describe() =>
    [
        new("model_type", null, "caduceus"),
        new("architectures", null, (string[])["CaduceusForMaskedLM"]),
        LayerCount("n_layer", null, _layers),
        new("vocab_size", null, Size(Table, 0)),
        new("pad_vocab_size_multiple", null, _statesVocabulary ? null : 1),
        new("norm_epsilon", null, _epsilon),
        Presence("rcps", null, ".mixer.submodule."),
        Presence("bidirectional", null, ".mamba_rev."),
        Presence("rms_norm", null, NormName("norm_f") + ".bias", means: false),
        _complement is null ? new(null, null, null) : Presence("fused_add_norm", null, "norm_f.submodule.", false),
        _bidirectional ? Tied("bidirectional_weight_tie", null, "mamba_rev.in_proj.weight") : new(null, null, null),
        Tied("tie_word_embeddings", null, HeadName),
        .. (_complement ?? []).Select((other, token) => new Setting($"complement_map.{token}", null, other)
        {
            Evidence = $"the complement_map among the weights has {other}",
        }),
        .. _mixer.Describe(this, BlockPrefix(0, "fwd")).Select(setting => setting.InOtherLayout()),
    ];

    private static bool HasBothStrands(TensorSet tensors) =>
        tensors.Keys.Any(name => name.Contains(".mixer.submodule.", StringComparison.Ordinal));

    private static Signal Join(IEnumerable<Signal> strands) =>
        strands.ToArray() is var all && all is [var first, var second] ? Signal.Join(first, second.Reverse()) : all[0];

    /// <summary>
    /// A layer starts in the direction in which the one before it ended, so it adds one pass over the sequence. Each
    /// strand hands that pass its normed input, and its residual with the first block already added.
    /// </summary>
    private Signal Layer(Module layer, Signal residual, bool opposite, bool startsBackwards)
    {
        var u = Norm(layer, "norm", residual).Named("norm");
        return !_bidirectional ? residual + Block(backwards: opposite)
            : _multiplies ? residual + (Block(startsBackwards) * Block(!startsBackwards))
            : residual + Block(startsBackwards) + Block(!startsBackwards);

        Signal Block(bool backwards)
        {
            Signal Apply() =>
                layer.Within(Blocks + (backwards == opposite ? "fwd" : "rev"), block => _mixer.Apply(block, u));
            return backwards ? u.Graph.Backwards(Apply) : Apply();
        }
    }

    private Signal[] Strands(Signal x, bool swapped) => _complement is null
        ? [x]
        : [x.Slice(swapped ? x.Width / 2 : 0, x.Width / 2), x.Slice(swapped ? 0 : x.Width / 2, x.Width / 2).Reverse()];

    private Signal Norm(Module parent, string name, Signal x) => parent.Normalize(NormName(name), x, _epsilon);

    private string NormName(string name) => _complement is null || _swapsStrands ? name : name + ".submodule";

    /// <summary>A table with each token's row followed by its complement's, reversed.</summary>
    private Signal OverStrands(Signal table)
    {
        int width = Size(Table, ^1);
        Signal Row(int token) => table.Slice(token * width, width);
        return _complement is null
            ? table
            : Signal.Join([.. _complement.SelectMany((other, token) => new[] { Row(token), Row(other).Reverse() })]);
    }

    private string BlockPrefix(int layer, string direction) => $"{Backbone}layers.{layer}.{Blocks}{direction}.";

    /// <summary>Files hold the map twice among their tensors, but it is no weight.</summary>
    private int[] TakeComplement(Config config)
    {
        var (stored, map) = (Weights.Find(Complement) ?? Weights.Find(HeadComplement), config["complement_map"]);
        Weights.Put(Complement, null);
        Weights.Put(HeadComplement, null);
        if (stored is null && !map.Exists)
            throw map.Unexpected("each token's complement, which a model of both strands needs");

        // A token that the config leaves out is padding, and its own complement.
        int tokens = Size(Weights.ContainsKey(Table) ? Table : HeadName, 0);
        double[] ids = stored is null ? [.. Enumerable.Range(0, tokens).Select(id => map[$"{id}"].Number() ?? id)]
            : stored.Count == tokens ? stored.ToArray<double>()
            : [];
        return ids.Length == tokens && ids.All(id => double.IsInteger(id) && id >= 0 && id < tokens)
            ? [.. ids.Select(id => (int)id)]
            : throw new InputException($"complement_map must give each of the {tokens} tokens an id below {tokens}.");
    }
}

internal static partial class NewModels
{
    /// <summary>A masked model with a tied head that reads one strand, as Caduceus-Ph does.</summary>
    public static TensorSet Caduceus(this InitialWeights draw, int tokens, int width, int layers, int states = 16) =>
        draw.Caduceus(tokens, width, layers, states, "weight", "mixer.");

    /// <summary>The same for both strands, as Caduceus-PS is, given each token's complement.</summary>
    public static TensorSet Caduceus(this InitialWeights draw, int[] complement, int width, int layers, int states = 16)
    {
        draw.Fill(Models.Caduceus.Complement, token => complement[token], complement.Length);
        return draw.Caduceus(complement.Length, width, layers, states, "embedding.weight", "mixer.submodule.");
    }

    /// <summary>Each token's complement, for <see cref="ModelDesign.Letters"/> and a mask.</summary>
    public static int[] Complements(this ModelDesign design) => design.Tokens is null
        ? [.. design.Letters.Select(letter => "ACGTacgt".IndexOf(letter) is var place and >= 0
            && design.Letters.IndexOf("TGCAtgca"[place]) is var other and >= 0
                ? other
                : design.Letters.IndexOf(letter)),
            design.Letters.Length]
        : throw new InputException("A model of both strands needs Letters, not Tokens, to know their complements.");

    private static TensorSet Caduceus(
        this InitialWeights draw, int tokens, int width, int layers, int states, string table, string mixer)
    {
        var weights = draw.Normal(Models.Caduceus.Words + table, 0.02, tokens, width);
        foreach (string layer in Enumerable.Range(0, layers).Select(i => $"{Models.Caduceus.Backbone}layers.{i}."))
        {
            draw.Fill(layer + "norm.weight", _ => 1, width);
            draw.MambaBlock(width, states, layer + mixer + "mamba_fwd.", layers);
            draw.MambaBlock(width, states, layer + mixer + "mamba_rev.", layers);
            weights.Put(layer + mixer + "mamba_rev.in_proj.weight", null);
            weights.Put(layer + mixer + "mamba_rev.out_proj.weight", null);
        }

        return draw.Fill(Models.Caduceus.Backbone + "norm_f.weight", _ => 1, width);
    }
}
