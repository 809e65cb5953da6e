using System.Globalization;
using System.Text.Json;

namespace Pgf.Files;

/// <summary>One thing that a model says of itself in its config.</summary>
/// <param name="Key">Where it is written, if anywhere.</param>
/// <param name="Alias">Its key in the other layout, which is kept true where a config has it.</param>
/// <param name="Value">A flag, a number, text, or an array of numbers or of texts. Null says nothing.</param>
internal sealed record Setting(string? Key, string? Alias, object? Value)
{
    /// <summary>For a flag or a count that a config must not contradict: what shows it, as a clause.</summary>
    public string? Evidence { get; init; }

    /// <summary>Whether a config that contradicts this flag or count is mended, rather than refused.</summary>
    public bool Mends { get; init; }

    public IEnumerable<string> Keys => new[] { Key, Alias }.OfType<string>();

    public string Spelling => Spell(Value!);

    /// <summary>The JSON for a value from a command line.</summary>
    public static string SpellTyped(string text) =>
        bool.TryParse(text, out bool flag) ? Spell(flag)
        : double.TryParse(text, CultureInfo.InvariantCulture, out double number) ? Spell(number)
        : text.StartsWith('[') ? text
        : Spell(text);

    public Setting InOtherLayout() => this with { Key = Alias, Alias = Key };

    public bool Contradicts(JsonField field) => field.Exists && (Mends || Evidence is not null)
        && (Value is bool flag ? field.Flag() != flag : field.Count() != (int?)Value);

    /// <summary>As Python writes it: infinity is bare, and the numbers of a list are floats.</summary>
    private static string Spell(object value) => value switch
    {
        bool flag => flag ? "true" : "false",
        string text => $"\"{JsonEncodedText.Encode(text)}\"",
        string[] texts => $"[{string.Join(", ", texts.Select(Spell))}]",
        double[] numbers => $"[{string.Join(", ", numbers.Select(number => Spell(number))
            .Select(text => text.All(char.IsAsciiDigit) ? text + ".0" : text))}]",
        _ => Convert.ToString(value, CultureInfo.InvariantCulture)!,
    };
}
