using System.Text.Json;

namespace Pgf.Files;

/// <summary>The files of a tokenizer that makes each letter one token: byte-pair encoding with no merges.</summary>
internal static class TokenizerWriter
{
    private const string Mask = "[MASK]";

    public static IEnumerable<(string Name, byte[] Contents)> Write(Vocabulary vocabulary) =>
    [
        (TokenizerFiles.Tokenizer, JsonText.Write(json => WriteTokenizer(json, vocabulary), indented: true)),
        (TokenizerFiles.TokenizerConfig, JsonText.Write(json => WriteConfig(json, vocabulary), indented: true)),
    ];

    private static void WriteConfig(Utf8JsonWriter json, Vocabulary vocabulary)
    {
        json.WriteString("tokenizer_class", "PreTrainedTokenizerFast");
        if (vocabulary.Mask is not null)
            json.WriteString("mask_token", Mask);
    }

    private static void WriteTokenizer(Utf8JsonWriter json, Vocabulary vocabulary)
    {
        var letters = vocabulary.Letters.OrderBy(pair => (pair.Value, pair.Key)).ToList();
        json.WriteString("version", "1.0");
        json.WriteStartArray("added_tokens");
        if (vocabulary.Mask is { } mask)
            WriteSpecialToken(json, Mask, mask);
        json.WriteEndArray();
        WriteCaseFolding(json, [.. letters.Select(pair => pair.Key)]);
        json.WriteStartObject("model");
        json.WriteString("type", "BPE");
        json.WriteString(
            "unk_token", "Nn".Where(vocabulary.Letters.ContainsKey).Select(char.ToString).FirstOrDefault());
        json.WriteStartObject("vocab");
        foreach (var (letter, id) in letters)
            json.WriteNumber($"{letter}", id);
        if (vocabulary.Mask is not null)
            json.WriteNumber(Mask, vocabulary.Mask.Value);
        json.WriteEndObject();
        json.WriteStartArray("merges");
        json.WriteEndArray();
        json.WriteEndObject();
    }

    private static void WriteSpecialToken(Utf8JsonWriter json, string token, int id)
    {
        json.WriteStartObject();
        json.WriteNumber("id", id);
        json.WriteString("content", token);
        foreach (string flag in (string[])["single_word", "lstrip", "rstrip", "normalized", "special"])
            json.WriteBoolean(flag, flag == "special");
        json.WriteEndObject();
    }

    /// <summary>Genomes write repeats in lower case. The format has no rule for upper case, so each gets one.</summary>
    private static void WriteCaseFolding(Utf8JsonWriter json, char[] letters)
    {
        json.WriteStartObject("normalizer");
        json.WriteString("type", "Sequence");
        json.WriteStartArray("normalizers");
        foreach (char letter in letters)
        {
            char other = char.IsUpper(letter) ? char.ToLowerInvariant(letter) : char.ToUpperInvariant(letter);
            if (letters.Contains(other))
                continue;
            json.WriteStartObject();
            json.WriteString("type", "Replace");
            json.WriteStartObject("pattern");
            json.WriteString("String", $"{other}");
            json.WriteEndObject();
            json.WriteString("content", $"{letter}");
            json.WriteEndObject();
        }

        json.WriteEndArray();
        json.WriteEndObject();
    }
}
