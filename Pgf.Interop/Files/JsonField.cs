using System.Globalization;
using System.Text.Json;

namespace Pgf.Files;

/// <summary>A JSON value that knows where it stands, so that a wrong type gets a message with its name.</summary>
internal readonly struct JsonField(JsonElement element, string name, string source)
{
    /// <summary>The valid JSON that stands in for Python's bare Infinity.</summary>
    public const string Infinity = "1e999999";

    /// <summary>The same for NaN.</summary>
    public const string NaN = "\"?\"";

    /// <summary>The keys that lead here, joined by dots.</summary>
    public string Name => name;

    public JsonValueKind Kind => element.ValueKind;

    /// <summary>False for an absent field and for null, which Python's configs use alike.</summary>
    public bool Exists => Kind is not (JsonValueKind.Undefined or JsonValueKind.Null);

    /// <summary>The value as the file spells it.</summary>
    public string Spelling => Kind == JsonValueKind.Undefined
        ? "missing"
        : Wording.Quote(element.GetRawText().Replace(Infinity, "Infinity").Replace(NaN, "NaN").Trim('"'));

    public JsonField this[string key] => Child(
        Is(JsonValueKind.Object, "an object") && element.TryGetProperty(key, out var value) ? value : default, key);

    public IEnumerable<(string Key, JsonField Value)> Fields()
    {
        if (!Is(JsonValueKind.Object, "an object"))
            yield break;
        foreach (var field in element.EnumerateObject())
            yield return (field.Name, Child(field.Value, field.Name));
    }

    public IEnumerable<JsonField> Items()
    {
        if (!Is(JsonValueKind.Array, "a list"))
            yield break;
        foreach (var item in element.EnumerateArray())
            yield return new JsonField(item, name, source);
    }

    public string? Text() => Is(JsonValueKind.String, "text") ? Decoded() : null;

    public bool? Flag() => !Exists ? null : Scalar().ToUpperInvariant() switch
    {
        "TRUE" or "1" => true,
        "FALSE" or "0" => false,
        _ => throw Unexpected("true or false"),
    };

    /// <summary>
    /// A number, which may be quoted, or wrapped as transformers does: <c>{"__float__": "Infinity"}</c>.
    /// </summary>
    public double? Number()
    {
        if (!Exists)
            return null;
        if (Kind == JsonValueKind.Object)
            return this["__float__"].Number() ?? throw Unexpected("a number");
        return double.TryParse(Scalar(), NumberStyles.Float, CultureInfo.InvariantCulture, out double number)
            && !double.IsNaN(number) ? number : throw Unexpected("a number");
    }

    public long? Integer(long least = 0, long most = long.MaxValue)
    {
        if (!Exists)
            return null;
        return long.TryParse(Scalar(), NumberStyles.Float, CultureInfo.InvariantCulture, out long number)
            && number >= least && number <= most ? number : throw Unexpected($"a whole number from {least} to {most}");
    }

    /// <summary>A whole number that fits an int.</summary>
    public int? Count(int least = 0) => (int?)Integer(least, int.MaxValue);

    /// <summary>The same field, still valid once its document has been disposed.</summary>
    public JsonField Keep()
    {
        // Keys are decoded on demand. One that is not valid Unicode must come to light while its reader can say so.
        static void DecodeKeys(JsonField parent)
        {
            foreach (var (_, child) in parent.Kind == JsonValueKind.Object ? parent.Fields() : [])
                DecodeKeys(child);
        }

        DecodeKeys(this);
        return new(element.Clone(), name, source);
    }

    public InputException Unexpected(string expected) =>
        new($"In {source}, {Wording.Quote(name)} is {Spelling}. Expected {expected}.");

    private bool Is(JsonValueKind kind, string expected) =>
        Exists && (Kind == kind ? true : throw Unexpected(expected));

    private string Scalar() => Kind == JsonValueKind.String ? Decoded() : element.GetRawText();

    private string Decoded()
    {
        try
        {
            return element.GetString()!;
        }
        catch (InvalidOperationException error)
        {
            throw new InputException($"The JSON in {source} has text that is not valid Unicode.", error);
        }
    }

    private JsonField Child(JsonElement value, string key) =>
        // A long key would otherwise be copied once for each field beneath it.
        new(value, name.Length is 0 or > 200 ? key : $"{name}.{key}", source);
}
