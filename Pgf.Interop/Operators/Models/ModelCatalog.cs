using System.Text.Json;
using Pgf.Files;

namespace Pgf.Models;

/// <summary>The kinds of model, and of the blocks that mix along time in their layers. Each is one file.</summary>
internal static class ModelCatalog
{
    /// <summary>The first kind whose mark is part of a weight's name takes the weights.</summary>
    private static readonly ModelKind[] Models =
    [
        new(["backbone.", "norm_f."], (weights, config) => new MambaStack(weights, config), IsWhole: true),
        new(["in_proj.", "out_proj."], (weights, config) => new SingleBlock(weights, config)),
        new(["B_proj.", "C_proj."], (weights, _) => new PgfLayer(weights)),
    ];

    /// <summary>Where the config names none, the first kind whose mark is among the block's weights.</summary>
    private static readonly MixerKind[] Mixers =
    [
        new("mamba", "Mamba1", "x_proj.weight", _ => new MambaMixer()),
        new("falcon_mamba", null, "x_proj.weight", MambaMixer.Falcon),
        new("mamba2", "Mamba2", "dt_bias", config => new Mamba2Mixer(config)),
    ];

    /// <summary>The model in a checkpoint.</summary>
    public static (Architecture Architecture, Config Config) Read(Checkpoint checkpoint)
    {
        // The config comes first where it surely belongs: it explains a foreign model better than its tensors do.
        var config = checkpoint.OwnsFolder ? Supported(checkpoint.ReadConfig()) : null;
        var tensors = checkpoint.ReadTensors();
        config ??= KindOf(tensors).IsWhole ? checkpoint.ReadConfig() : Config.None;
        return (Open(tensors, config), config);
    }

    /// <summary>The model of a checkpoint's tensors and config.</summary>
    public static Architecture Open(TensorSet tensors, Config config)
    {
        var architecture = Recognize(tensors, Supported(config));
        architecture.DropTiedCopies();
        return architecture;
    }

    public static Architecture Recognize(TensorSet weights, Config config) => KindOf(weights).Create(weights, config);

    /// <summary>The block whose weights go by a prefix.</summary>
    public static Mixer MixerOf(TensorSet weights, string prefix, Config config) => (NamedMixer(config)
        ?? Array.Find(Mixers, kind => weights.ContainsKey(prefix + kind.Mark)) ?? Mixers[0]).Create(config);

    private static MixerKind? NamedMixer(Config config) =>
        Array.Find(Mixers, kind => kind.ModelType is not null && kind.ModelType == config.ModelType)
        ?? Array.Find(Mixers, kind => kind.Layer is not null && kind.Layer == config["ssm_cfg.layer"].Text()?.Trim());

    private static ModelKind KindOf(TensorSet weights) =>
        Array.Find(Models, kind => weights.Keys.Any(name => kind.Marks.Any(name.Contains)))
        ?? throw new InputException(
            "These weights are not those of a language model that Pgf knows, a Mamba block or a PGF layer. Their names "
            + $"begin: {string.Join(", ", weights.Keys.Take(4).Select(Wording.Quote))}.");

    private static Config Supported(Config config)
    {
        // A lone block has no model_type, since transformers has none for it.
        string[] types = [.. Mixers.Select(kind => kind.ModelType).OfType<string>()];
        if (config.ModelType is null ? config["architectures"].Exists && !config["ssm_cfg", "n_layer"].Exists
            : !types.Contains(config.ModelType))
        {
            throw config["model_type"].Unexpected($"one that Pgf runs: {string.Join(", ", types)}");
        }

        config.Refuse("another kind of layer", "ssm_cfg.layer", _ => NamedMixer(config) is null);
        config.Refuse("attention layers", "attn_layer_idx", field => field.Items().Any());
        config.Refuse("quantised weights", "quantization_config", field => field.Kind == JsonValueKind.Object);
        config.Refuse(
            "an activation other than SiLU",
            "hidden_act",
            field => field.Text()!.Trim().ToUpperInvariant() is not ("SILU" or "SWISH"));
        return config;
    }

    private sealed record ModelKind(string[] Marks, Func<TensorSet, Config, Architecture> Create, bool IsWhole = false);

    /// <summary>A block by its names in the two layouts: Hugging Face's, and that of state-spaces.</summary>
    private sealed record MixerKind(string? ModelType, string? Layer, string Mark, Func<Config, Mixer> Create);
}
