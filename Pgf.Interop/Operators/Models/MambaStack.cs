using Pgf.Files;

namespace Pgf.Models;

/// <summary>Embeddings, residual layers of one mixer, a final norm, and a head that gives the logits.</summary>
internal sealed class MambaStack : LanguageModel
{
    public const string Backbone = "backbone.";
    public const string EmbeddingsName = Backbone + "embeddings.weight";

    private const string HeadName = "lm_head.weight";

    /// <summary>transformers needs vocab_size to count the embeddings' rows, so the real tokens stand apart.</summary>
    private const string UnpaddedKey = "unpadded_vocab_size";

    private readonly Mixer _mixer;
    private readonly double _epsilon;
    private readonly int? _tokens;

    public MambaStack(TensorSet tensors, Config config)
        : base(Named(tensors), EmbeddingsName)
    {
        config.Refuse("MLP blocks", "d_intermediate", field => field.Count() > 0);
        config.Refuse("LayerNorm in place of RMS norm", "rms_norm", field => field.Flag() == false);
        config.Refuse("bidirectional layers", "bidirectional", field => field.Flag() == true);
        _mixer = ModelCatalog.MixerOf(Weights, LayerPrefix(0) + "mixer.", config);
        _epsilon = config.Epsilon("layer_norm_epsilon", "norm_epsilon") ?? 1e-5;
        _tokens = config[UnpaddedKey, "vocab_size"].Count(least: 1);
        Layers = Math.Max(CountLayers(Backbone + "layers"), config["num_hidden_layers", "n_layer"].Count() ?? 0);
        if (config["tie_word_embeddings", "tie_embeddings"].Flag() != false)
            Ties[HeadName] = Table;
    }

    public int Layers { get; }

    public override string Signature => FormattableString.Invariant($"{_mixer.Signature} language model {_epsilon}");

    public static string LayerPrefix(int layer) => $"{Backbone}layers.{layer}.";

    public override Signal Logits(Signal x) => Head(Enumerable.Range(0, Layers).Aggregate(x, Layer));

    public Signal Layer(Signal x, int index) => new Module(this, x.Graph, Backbone).Within($"layers.{index}", layer =>
    {
        var u = layer.Norm("norm", x, _epsilon);
        return x + layer.Within("mixer", block => _mixer.Apply(block, u));
    }).Named($"layers.{index}");

    public Signal Head(Signal x)
    {
        Embeddings(x.Graph);
        var normed = new Module(this, x.Graph, Backbone).Norm("norm_f", x, _epsilon);
        return new Module(this, x.Graph).Linear("lm_head", normed, "tokens");
    }

    public override IEnumerable<Setting> Describe() =>
    [
        new("model_type", _mixer.InTransformers.ModelType),
        new("architectures", new[] { _mixer.InTransformers.Class + "ForCausalLM" }),
        new("vocab_size", Size(Table, 0)),
        new(UnpaddedKey, _tokens < Size(Table, 0) ? _tokens : null),
        new("num_hidden_layers", Layers),
        new("layer_norm_epsilon", _epsilon),
        new("tie_word_embeddings", !Weights.ContainsKey(HeadName)),
        .. _mixer.Describe(this, LayerPrefix(0) + "mixer."),
    ];

    private static TensorSet Named(TensorSet tensors) => Rename(
        Unwrap(tensors, Backbone, "norm_f"), name => name == Backbone + "embedding.weight" ? EmbeddingsName : name);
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
