using Pgf.Files;

namespace Pgf.Models;

/// <summary>
/// Embeddings, residual layers of one mixer and perhaps a gated MLP, a final norm, and a head that gives the logits.
/// One that transformers can run takes its names and keys; any other keeps those of state-spaces.
/// </summary>
internal sealed class MambaStack : LanguageModel
{
    public const string Backbone = "backbone.";
    public const string EmbeddingsName = Backbone + "embeddings.weight";

    private const string StateSpacesEmbeddings = Backbone + "embedding.weight";
    private const string HeadName = "lm_head.weight";

    /// <summary>transformers needs vocab_size to count the embeddings' rows, so the real tokens stand apart.</summary>
    private const string UnpaddedKey = "unpadded_vocab_size";

    private readonly Mixer _mixer;
    private readonly double _epsilon;
    private readonly int? _tokens;
    private readonly int? _hiddenUnits;

    public MambaStack(TensorSet tensors, Config config)
        : this(
            tensors = Unwrap(tensors, Backbone, "norm_f"),
            config,
            ModelCatalog.MixerOf(tensors, LayerPrefix(0) + "mixer.", config))
    {
    }

    private MambaStack(TensorSet weights, Config config, Mixer mixer)
        : base(
            Rename(weights, name => name is EmbeddingsName or StateSpacesEmbeddings ? TableOf(weights, mixer) : name),
            TableOf(weights, mixer))
    {
        config.Refuse("bidirectional layers outside Caduceus", "bidirectional", field => field.Flag() == true);
        if ((Find(".self_attn.") ?? Find(".mixer.Wqkv.")) is { } attention)
            throw new InputException($"{Wording.Quote(attention)} belongs to an attention layer, which Pgf lacks.");
        _mixer = mixer;
        _epsilon = config.Epsilon("layer_norm_epsilon", "norm_epsilon") ?? 1e-5;
        _tokens = config[UnpaddedKey, "vocab_size"].Count(least: 1);
        _hiddenUnits = config["d_intermediate"].Count();
        Layers = CountLayers(Backbone + "layers");
        if (config["tie_word_embeddings", "tie_embeddings"].Flag() != false)
            Ties[HeadName] = Table;
    }

    public int Layers { get; }

    public override string Signature => FormattableString.Invariant($"{_mixer.Signature} language model {_epsilon}");

    public static string LayerPrefix(int layer) => $"{Backbone}layers.{layer}.";

    public override Signal Hidden(Signal x) => FinalNorm(Enumerable.Range(0, Layers).Aggregate(x, Layer));

    public Signal Layer(Signal x, int index) => new Module(this, x.Graph, Backbone).Within($"layers.{index}", layer =>
    {
        var u = layer.Norm("norm", x, _epsilon);
        x += layer.Within("mixer", block => _mixer.Apply(block, u));
        if (!layer.Has("mlp.fc1.weight"))
            return x;
        u = layer.Norm("norm2", x, _epsilon);
        return x + layer.Within("mlp", mlp => GatedMlp(mlp, u));
    }).Named($"layers.{index}");

    public Signal FinalNorm(Signal x) => new Module(this, x.Graph, Backbone).Norm("norm_f", x, _epsilon);

    public override Signal Head(Signal hidden)
    {
        Embeddings(hidden.Graph);
        return new Module(this, hidden.Graph).Linear("lm_head", hidden, "tokens");
    }

    public override IEnumerable<Setting> Describe()
    {
        // The makers round the MLP's width up, so a config can contradict only whether there is one.
        string? mlp = Find(".mlp.fc2.weight");
        Setting[] shared =
        [
            LayerCount("num_hidden_layers", "n_layer", Layers),
            new("layer_norm_epsilon", null, _epsilon),
            Tied("tie_word_embeddings", "tie_embeddings", HeadName),
            Presence(null, "rms_norm", "norm_f.bias", means: false),
            new(null, "d_intermediate", mlp is null ? 0 : _hiddenUnits > 0 ? _hiddenUnits : Size(mlp, 1))
            {
                Evidence = $"the weights hold {mlp ?? "no MLP"}",
            },
            .. _mixer.Describe(this, LayerPrefix(0) + "mixer."),
        ];
        return Table == EmbeddingsName
            ?
            [
                new("model_type", null, _mixer.Names.ModelType),
                new("architectures", null, new[] { _mixer.Names.Class + "ForCausalLM" }),
                new("vocab_size", null, Size(Table, 0)) { Mends = true },
                new(UnpaddedKey, null, _tokens < Size(Table, 0) ? _tokens : null),
                .. shared,
            ]
            :
            [
                new("vocab_size", null, Size(Table, 0)),
                new("pad_vocab_size_multiple", null, _tokens is null ? 1 : null),
                new("ssm_cfg.layer", null, _mixer is MambaMixer ? null : _mixer.Names.Class),
                .. shared.Select(setting => setting.InOtherLayout()),
            ];
    }

    private static string TableOf(TensorSet weights, Mixer mixer) => mixer.Names.ModelType is null
        || weights.ContainsKey(Backbone + "norm_f.bias") || weights.ContainsKey(LayerPrefix(0) + "mlp.fc1.weight")
        ? StateSpacesEmbeddings
        : EmbeddingsName;

    private static Signal GatedMlp(Module mlp, Signal u)
    {
        int width = mlp.Weight("fc2.weight", "features", "hidden units").Width / u.Width;
        var both = mlp.Linear("fc1", u, 2L * width);
        return mlp.Linear("fc2", both.Slice(0, width) * both.Slice(width, width).Silu(), "features");
    }
}

internal static partial class NewModels
{
    /// <summary>A Mamba language model with a tied head.</summary>
    public static TensorSet LanguageModel(
        this InitialWeights draw, int vocabulary, int width, int layers, int states = 16)
    {
        draw.Normal(MambaStack.EmbeddingsName, 0.02, vocabulary, width);
        for (int layer = 0; layer < layers; layer++)
        {
            draw.Fill(MambaStack.LayerPrefix(layer) + "norm.weight", _ => 1, width);
            draw.MambaBlock(width, states, MambaStack.LayerPrefix(layer) + "mixer.", layers);
        }

        return draw.Fill(MambaStack.Backbone + "norm_f.weight", _ => 1, width);
    }
}
