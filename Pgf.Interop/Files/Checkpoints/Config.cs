using System.Text.Json;

namespace Pgf.Files;

/// <summary>
/// A checkpoint's config.json. Each kind of model reads its own keys, and the others keep their text. A key may be a
/// path, such as <c>ssm_cfg.layer</c>.
/// </summary>
internal sealed class Config
{
    private readonly JsonField _root;
    private readonly string _source;

    public Config(string text, string source)
    {
        (Text, _source, _root) = (text, source, JsonText.Parse(text, source, root => root.Keep()));
        FileContents.RequireVersion(source, Find(FileContents.VersionKey).Count() is { } version ? $"{version}" : null);
    }

    /// <summary>Stands for a config that is absent, which says less than an empty one.</summary>
    public static Config None { get; } = new("{}", "the config");

    public string Text { get; }

    public string? ModelType => this["model_type"].Text()?.Trim() is { Length: > 0 } type ? type : null;

    /// <summary>After <see cref="Override"/>: the keys that have been read since.</summary>
    public HashSet<string>? Asked { get; private init; }

    /// <summary>What the last model to complete this config said of itself.</summary>
    private Dictionary<string, string> Described { get; init; } = [];

    /// <summary>The first of some fields that exists.</summary>
    public JsonField this[params string[] keys]
    {
        get
        {
            Asked?.UnionWith(keys);
            return keys.Select(Find).OrderByDescending(one => one.Exists).First();
        }
    }

    public double? Epsilon(params string[] keys) => this[keys].Number() is not (< 0 or double.PositiveInfinity)
        ? this[keys].Number()
        : throw this[keys].Unexpected("a small number that is not negative");

    /// <summary>Refuses what Pgf would run wrongly, if a key asks for it.</summary>
    public void Refuse(string feature, string key, Func<JsonField, bool> asksForIt)
    {
        if (this[key] is { Exists: true } field && asksForIt(field))
            throw new InputException($"{_source} asks for {feature} ({key} is {field.Spelling}), which Pgf lacks.");
    }

    public InputException Disagreement(JsonField field, string evidence) =>
        new($"In {_source}, {field.Name} is {field.Spelling}, but {evidence}. They belong to different models.");

    /// <summary>Refuses a config that contradicts the weights on what exists.</summary>
    public void RequireAgreement(IEnumerable<Setting> settings)
    {
        foreach (var setting in settings.Where(setting => setting.Evidence is not null))
        {
            foreach (var field in setting.Keys.Select(Find).Where(setting.Contradicts))
                throw Disagreement(field, setting.Evidence!);
        }
    }

    /// <summary>With some keys set as a user types them, where text needs no quotes.</summary>
    public Config Override(IReadOnlyDictionary<string, string> values) => values.Count == 0 ? this : new(
        values.Aggregate(Text, (text, pair) => Set(text, pair.Key, Setting.SpellTyped(pair.Value))), _source)
    {
        Asked = Asked ?? [],
        Described = Described,
    };

    /// <summary>
    /// With the keys that it lacks. Published sizes often contradict their weights, so a key that it has stays as it
    /// is, unless it must agree or the model has changed in that respect.
    /// </summary>
    public Config Complete(IEnumerable<Setting> settings)
    {
        string text = Text;
        Dictionary<string, string> described = [];
        foreach (var setting in settings.Prepend(new(FileContents.VersionKey, null, FileContents.Version))
            .Where(setting => setting.Value is not null))
        {
            string value = setting.Spelling;
            foreach (string key in setting.Keys.Where(key => described.TryAdd(key, value)))
            {
                // An object that is there already, such as ssm_cfg, gains a key only when it must.
                bool lacks = key == setting.Key && !Find(key.Split('.')[0]).Exists;
                bool changed = Described.GetValueOrDefault(key, value) != value;
                if (lacks || setting.Contradicts(Find(key)) || (changed && (key == setting.Key || Find(key).Exists)))
                    text = Set(text, key, value);
            }
        }

        return new(text, _source) { Described = described };
    }

    private JsonField Find(string key) => key.Split('.').Aggregate(_root, (field, part) => field[part]);

    private static string Set(string json, string key, string value, string indent = "")
    {
        var fields = JsonText.Spellings(json);
        if (key.Split('.', 2) is [var outer, var inner])
            (key, value) = (outer, Set(fields.GetValueOrDefault(outer, "{}"), inner, value, indent + "  "));
        fields[key] = value;
        var lines = fields.Select(field => $"{indent}  \"{JsonEncodedText.Encode(field.Key)}\": {field.Value}");
        return $"{{\n{string.Join(",\n", lines)}\n{indent}}}";
    }
}
