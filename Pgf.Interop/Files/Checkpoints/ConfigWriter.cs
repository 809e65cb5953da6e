using System.Globalization;
using System.Text.Json;

namespace Pgf.Files;

/// <summary>
/// Writes config.json in the Hugging Face layout, with the sizes that transformers needs taken from the tensors.
/// </summary>
internal sealed class ConfigWriter(IReadOnlyDictionary<string, TensorData> tensors, CheckpointConfig config)
{
    /// <summary>
    /// transformers needs vocab_size to count the embeddings' rows, so the number of real tokens stands apart.
    /// </summary>
    public const string UnpaddedKey = "unpadded_vocab_size";

    public byte[] Write() => JsonText.Write(WriteFields, indented: true);

    private static void WriteSize(Utf8JsonWriter json, string key, double? size)
    {
        if (size is { } known && double.IsFinite(known))
            json.WriteNumber(key, known);
    }

    /// <summary>
    /// With a point or an exponent, so that Python reads a float, and with infinity bare, as it writes it.
    /// </summary>
    private static string PythonFloat(double value) =>
        value.ToString("R", CultureInfo.InvariantCulture) is var text && text.All(char.IsAsciiDigit)
            ? text + ".0"
            : text;

    private void WriteFields(Utf8JsonWriter json)
    {
        json.WriteString(FileContents.VersionKey, FileContents.Version);
        foreach (var (type, kind) in ConfigReader.ModelTypes.Where(pair => pair.Value == config.Kind))
        {
            json.WriteString("model_type", type);
            json.WriteStartArray("architectures");
            json.WriteStringValue($"{kind}ForCausalLM");
            json.WriteEndArray();
        }

        long? rows = Size(WeightNames.Embeddings, 0);
        WriteSize(json, "vocab_size", rows ?? config.VocabularySize);
        WriteSize(json, UnpaddedKey, config.VocabularySize < rows ? config.VocabularySize : null);
        int layers = tensors.Keys.Count(name => name.EndsWith(".mixer.A_log", StringComparison.Ordinal));
        WriteSize(json, "num_hidden_layers", layers > 0 ? layers : config.Layers);
        json.WriteString("hidden_act", "silu");
        json.WriteNumber("layer_norm_epsilon", config.NormEpsilon);
        if (config.Kind is ModelKind.FalconMamba or ModelKind.Unknown)
            json.WriteNumber("mixer_rms_eps", config.MixerNormEpsilon);
        if (config.TiedHead is { } tied)
            json.WriteBoolean("tie_word_embeddings", tied);
        WriteMixer(json);
    }

    private void WriteMixer(Utf8JsonWriter json)
    {
        long? width = Size("out_proj.weight", 0);
        long? channels = Size("out_proj.weight", 1);
        WriteSize(json, "hidden_size", width);
        WriteSize(json, "intermediate_size", channels);
        WriteSize(json, "expand", (double?)channels / width);
        WriteSize(json, "conv_kernel", Size("conv1d.weight", 2));
        json.WriteBoolean("use_bias", Size("in_proj.bias", 0) is not null);
        json.WriteBoolean("use_conv_bias", Size("conv1d.bias", 0) is not null);
        if (config.Kind != ModelKind.Mamba2 && config.Groups is null)
        {
            WriteSize(json, "state_size", Size("A_log", 1));
            WriteSize(json, "time_step_rank", Size("dt_proj.weight", 1));
            return;
        }

        int groups = config.Groups ?? 1;
        json.WriteNumber("n_groups", groups);
        WriteSize(json, "num_heads", Size("A_log", 0));
        WriteSize(json, "head_dim", (double?)channels / Size("A_log", 0));
        WriteSize(json, "state_size", (Size("conv1d.weight", 0) - channels) / (2.0 * groups));
        json.WritePropertyName("time_step_limit");
        json.WriteRawValue(
            $"[{PythonFloat(config.TimeStepMin)}, {PythonFloat(config.TimeStepMax)}]", skipInputValidation: true);
    }

    /// <summary>An axis of the first tensor whose name ends so. Every layer has the same sizes.</summary>
    private long? Size(string ending, int axis) =>
        tensors.FirstOrDefault(pair => pair.Key.EndsWith(ending, StringComparison.Ordinal)).Value is { } tensor
        && axis < tensor.Shape.Length ? tensor.Shape[axis] : null;
}
