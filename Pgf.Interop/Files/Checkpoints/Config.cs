using System.Globalization;

namespace Pgf.Files;

/// <summary>What a model says of itself in its config. One with no value is left out.</summary>
/// <param name="Key">Its key in the Hugging Face layout.</param>
/// <param name="Value">A flag, a number, text, or an array of numbers or of texts.</param>
internal sealed record Setting(string Key, object? Value);

/// <summary>A checkpoint's config.json. Each kind of model reads its own keys.</summary>
internal sealed class Config(JsonField root, string source)
{
    public static Config None { get; } = new(new JsonField(default, "", ""), "");

    public string? ModelType => this["model_type"].Text()?.Trim() is { Length: > 0 } type ? type : null;

    /// <summary>The first of some fields that exists. A key may be a path, such as <c>ssm_cfg.layer</c>.</summary>
    public JsonField this[params string[] keys] => keys
        .Select(key => key.Split('.').Aggregate(root, (field, part) => field[part]))
        .OrderByDescending(field => field.Exists).First();

    public static Config Parse(string text, string source) => JsonText.Parse(text, source, root =>
    {
        FileContents.RequireVersion(source, root[FileContents.VersionKey].Count() is { } version ? $"{version}" : null);
        return new Config(root.Keep(), source);
    });

    public static byte[] Write(IEnumerable<Setting> settings) => JsonText.Write(indented: true, writeFields: json =>
    {
        json.WriteString(FileContents.VersionKey, FileContents.Version);
        foreach (var (key, value) in settings.Where(setting => setting.Value is not null).DistinctBy(one => one.Key))
        {
            json.WritePropertyName(key);
            json.WriteRawValue(Spell(value!), skipInputValidation: true);
        }
    });

    public double? Epsilon(params string[] keys) => this[keys].Number() is not (< 0 or double.PositiveInfinity)
        ? this[keys].Number()
        : throw this[keys].Unexpected("a small number that is not negative");

    /// <summary>Refuses what Pgf would run wrongly, if a key asks for it.</summary>
    public void Refuse(string feature, string key, Func<JsonField, bool> asksForIt)
    {
        if (this[key] is { Exists: true } field && asksForIt(field))
            throw new InputException($"{source} asks for {feature} ({key} is {field.Spelling}), which Pgf lacks.");
    }

    /// <summary>As Python writes it: infinity is bare, and the numbers of a list are floats.</summary>
    private static string Spell(object value) => value switch
    {
        bool flag => flag ? "true" : "false",
        string text => $"\"{text}\"",
        string[] texts => $"[{string.Join(", ", texts.Select(Spell))}]",
        double[] numbers => $"[{string.Join(", ", numbers.Select(number => Spell(number))
            .Select(text => text.All(char.IsAsciiDigit) ? text + ".0" : text))}]",
        _ => Convert.ToString(value, CultureInfo.InvariantCulture)!,
    };
}
