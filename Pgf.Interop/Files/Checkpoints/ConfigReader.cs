using System.Text.Json;

namespace Pgf.Files;

/// <summary>
/// Reads config.json in the Hugging Face or the state-spaces layout, and refuses what Pgf would run wrongly.
/// </summary>
internal static class ConfigReader
{
    /// <summary>The Hugging Face layout's <c>model_type</c> of each kind.</summary>
    public static readonly IReadOnlyDictionary<string, ModelKind> ModelTypes = new Dictionary<string, ModelKind>
    {
        ["mamba"] = ModelKind.Mamba,
        ["falcon_mamba"] = ModelKind.FalconMamba,
        ["mamba2"] = ModelKind.Mamba2,
    };

    public static CheckpointConfig Read(string path) => JsonText.Read(path, root =>
    {
        FileContents.RequireVersion(path, root[FileContents.VersionKey].Count() is { } version ? $"{version}" : null);
        string? type = root["model_type"].Text()?.Trim();
        // A lone block or layer has no model_type, since transformers has none for it.
        var config = !string.IsNullOrEmpty(type) ? ReadHuggingFace(root, Kind(path, type))
            : root["ssm_cfg"].Exists || root["n_layer"].Exists ? ReadStateSpaces(path, root)
            : root["architectures"].Exists ? throw root["model_type"].Unexpected(string.Join(" or ", ModelTypes.Keys))
            : ReadHuggingFace(root, ModelKind.Unknown);
        RefuseMissingFeatures(path, root);
        int? tokens = root[ConfigWriter.UnpaddedKey].Count(least: 1) ?? root["vocab_size"].Count(least: 1);
        return config with { VocabularySize = tokens };
    });

    private static ModelKind Kind(string path, string type) => ModelTypes.TryGetValue(type, out var kind)
        ? kind
        : throw new InputException(
            $"{path} has the model_type {Wording.Quote(type)}, which Pgf lacks. "
            + $"It runs {string.Join(", ", ModelTypes.Keys)}.");

    private static CheckpointConfig ReadHuggingFace(JsonField root, ModelKind kind)
    {
        // transformers reads but never applies norm_before_gate, and published configs set it either way.
        var config = new CheckpointConfig { Kind = kind };
        config = config with
        {
            Layers = root["num_hidden_layers"].Count() ?? root["n_layer"].Count(),
            NormEpsilon = Epsilon(root["layer_norm_epsilon"]) ?? config.NormEpsilon,
            MixerNormEpsilon = Epsilon(root["mixer_rms_eps"]) ?? config.MixerNormEpsilon,
            TiedHead = root["tie_word_embeddings"].Flag(),
        };
        return WithMamba2(config, root["n_groups"], defaultGroups: 8, root["time_step_limit"]);
    }

    private static CheckpointConfig ReadStateSpaces(string path, JsonField root)
    {
        var mixer = root["ssm_cfg"];
        var kind = mixer["layer"].Text()?.Trim() switch
        {
            null or "Mamba1" => ModelKind.Mamba,
            "Mamba2" => ModelKind.Mamba2,
            "Mamba3" => throw Lacks(path, "Mamba-3 layers", mixer["layer"]),
            _ => throw Lacks(path, "a layer other than Mamba1 and Mamba2", mixer["layer"]),
        };
        var config = new CheckpointConfig { Kind = kind };
        config = config with
        {
            Layers = root["n_layer"].Count(),
            NormEpsilon = Epsilon(root["norm_epsilon"]) ?? config.NormEpsilon,
            TiedHead = root["tie_embeddings"].Flag(),
        };
        return WithMamba2(config, mixer["ngroups"], defaultGroups: 1, mixer["dt_limit"]);
    }

    private static CheckpointConfig WithMamba2(
        CheckpointConfig config, JsonField groups, int defaultGroups, JsonField limit)
    {
        if (config.Kind != ModelKind.Mamba2 && !(config.Kind == ModelKind.Unknown && groups.Exists))
            return config;
        config = config with { Groups = groups.Count(least: 1) ?? defaultGroups };
        if (!limit.Exists)
            return config;
        // JavaScript's JSON writes infinity as null.
        return limit.Items().Take(3).Select(item => item.Number()).ToArray() is [{ } least, var most]
            && double.IsFinite(least) && !(most < least)
            ? config with { TimeStepMin = least, TimeStepMax = most ?? double.PositiveInfinity }
            : throw limit.Unexpected("the least and the greatest time step, such as [0.0, Infinity]");
    }

    private static void RefuseMissingFeatures(string path, JsonField root)
    {
        var mixer = root["ssm_cfg"];
        Refuse("attention layers", root["attn_layer_idx"], field => field.Items().Any());
        Refuse("MLP blocks", root["d_intermediate"], field => field.Count() > 0);
        Refuse("LayerNorm in place of RMS norm", root["rms_norm"], field => field.Flag() == false);
        Refuse(
            "an activation other than SiLU",
            root["hidden_act"],
            field => field.Text()!.Trim().ToUpperInvariant() is not ("SILU" or "SWISH"));
        Refuse("quantised weights", root["quantization_config"], field => field.Kind == JsonValueKind.Object);
        Refuse("bidirectional layers", root["bidirectional"], field => field.Flag() == true);
        Refuse("Mamba-2 without its gated norm", mixer["rmsnorm"], field => field.Flag() == false);
        Refuse("Mamba-2's norm before its gate", mixer["norm_before_gate"], field => field.Flag() == true);
        Refuse("a D for each channel of a head", mixer["D_has_hdim"], field => field.Flag() == true);
        Refuse(
            "a gated MLP inside the mixer",
            mixer["d_ssm"],
            field => field.Number() != (mixer["expand"].Number() ?? 2) * root["d_model"].Number());

        void Refuse(string feature, JsonField field, Func<JsonField, bool> asksForIt)
        {
            if (field.Exists && asksForIt(field))
                throw Lacks(path, feature, field);
        }
    }

    private static InputException Lacks(string path, string feature, JsonField field) =>
        new($"{path} asks for {feature} ({field.Name} is {field.Spelling}), which Pgf lacks.");

    private static double? Epsilon(JsonField field) => field.Number() is not (< 0 or double.PositiveInfinity)
        ? field.Number()
        : throw field.Unexpected("a small number that is not negative");
}
