using System.Text.Json;
using Pgf.Files;
using Pgf.Graphs;

namespace Pgf.Models;

/// <summary>The kinds of model, and of the blocks that mix along time in their layers. Each is one file.</summary>
internal static class ModelCatalog
{
    /// <summary>The first kind whose mark is part of a weight's name takes the weights.</summary>
    private static readonly ModelKind[] Models =
    [
        new([".mamba_fwd."], (weights, config) => new Caduceus(weights, config), TakesConfig: true, "caduceus"),
        new([".att.r_k"], (weights, _) => new Rwkv7Model(weights)),
        new(["backbone.", "norm_f."], (weights, config) => new MambaStack(weights, config), TakesConfig: true),
        new(["in_proj.", "out_proj."], (weights, config) => new SingleBlock(weights, config)),
        new(["B_proj.", "C_proj."], (weights, _) => new PgfLayer(weights)),
    ];

    /// <summary>Where the config names none, the first kind whose mark is among the block's weights.</summary>
    private static readonly MixerKind[] Mixers =
    [
        new("mamba", "Mamba1", "x_proj.weight", _ => new MambaMixer()),
        new("falcon_mamba", null, "x_proj.weight", MambaMixer.Falcon),
        new(null, "Mamba3", "B_bias", config => new Mamba3Mixer(config)),
        new("mamba2", "Mamba2", "dt_bias", config => new Mamba2Mixer(config)),
    ];

    /// <summary>The kinds that can be made new.</summary>
    private static readonly OrderedDictionary<string, Func<InitialWeights, ModelDesign, TensorSet>> Designs = new()
    {
        ["mamba"] = (draw, it) => draw.LanguageModel(it.Rows(masked: false), it.Width, it.Layers, it.States),
        ["caduceus-ph"] = (draw, it) => draw.Caduceus(it.Rows(masked: true), it.Width, it.Layers, it.States),
        ["caduceus-ps"] = (draw, it) => draw.Caduceus(it.Complements(), it.Width, it.Layers, it.States),
        ["mamba-block"] = (draw, it) => draw.MambaBlock(it.Width, it.States),
        ["pgf-layer"] = (draw, it) => draw.PgfLayer(it.Width, it.States),
    };

    public static TensorSet Draw(ModelDesign design) => Designs.TryGetValue(design.Kind, out var draw)
        ? draw(new InitialWeights(design.Seed), design)
        : throw new InputException(
            $"Pgf cannot make a new {Wording.Quote(design.Kind)}. It makes: {string.Join(", ", Designs.Keys)}.");

    /// <summary>The model in a checkpoint, with some keys of its config set by the user.</summary>
    public static (Architecture Architecture, Config Config) Read(
        Checkpoint checkpoint, IReadOnlyDictionary<string, string> settings)
    {
        // The config comes first where it surely belongs: it explains a foreign model better than its tensors do.
        var config = checkpoint.OwnsFolder ? Supported(checkpoint.ReadConfig().Override(settings)) : null;
        var tensors = checkpoint.ReadTensors();
        config ??= (KindOf(tensors).TakesConfig ? checkpoint.ReadConfig() : Config.None).Override(settings);
        var architecture = Open(tensors, config);
        foreach (string key in settings.Keys.Except(config.Asked ?? []))
        {
            throw new InputException($"This model has no option {Wording.Quote(key)}."
                + (Suggestions.Lookalike(key, config.Asked!) is { } meant ? $" Did you mean '{meant}'?" : ""));
        }

        return (architecture, config);
    }

    /// <summary>The model of a checkpoint's tensors and config.</summary>
    public static Architecture Open(TensorSet tensors, Config config)
    {
        var architecture = Recognize(tensors, Supported(config));
        architecture.DropTiedCopies();
        config.RequireAgreement(architecture.Describe());
        return architecture;
    }

    public static Architecture Recognize(TensorSet weights, Config config)
    {
        var (backbone, head) = Classifier.Split(weights);
        var model = KindOf(backbone).Create(backbone, config);
        return head.Count == 0 ? model
            : model is LanguageModel language ? new Classifier(language, head, config)
            : throw new InputException($"{head.Keys.First()} is a head, which needs a language model under it.");
    }

    /// <summary>The block whose weights go by a prefix.</summary>
    public static Mixer MixerOf(TensorSet weights, string prefix, Config config)
    {
        var (named, shown) = (NamedMixer(config), Array.Find(Mixers, kind => weights.ContainsKey(prefix + kind.Mark)));
        if (named is not null && shown is not null && named.Mark != shown.Mark)
        {
            string key = named.ModelType is { } type && type == config.ModelType ? "model_type" : "ssm_cfg.layer";
            throw config.Disagreement(config[key], $"the weights hold {prefix}{shown.Mark}, as {shown.Layer} does");
        }

        return (named ?? shown ?? Mixers[0]).Create(config);
    }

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
        string[] types =
            [.. Mixers.Select(kind => kind.ModelType).Concat(Models.Select(kind => kind.ModelType)).OfType<string>()];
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

    /// <param name="Marks">Parts of names that show the kind.</param>
    /// <param name="Create">Makes it.</param>
    /// <param name="TakesConfig">Whether the config beside its weights is theirs, whatever their file's name.</param>
    /// <param name="ModelType">What its config calls it, where that is not its block's name.</param>
    private sealed record ModelKind(
        string[] Marks,
        Func<TensorSet, Config, Architecture> Create,
        bool TakesConfig = false,
        string? ModelType = null);

    /// <summary>A block by its names in the two layouts: Hugging Face's, and that of state-spaces.</summary>
    private sealed record MixerKind(string? ModelType, string? Layer, string Mark, Func<Config, Mixer> Create);
}
