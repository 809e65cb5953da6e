using System.Globalization;
using Pgf.Files;

namespace Pgf;

/// <summary>What a model of letters, such as a DNA model, needs of its tokenizer.</summary>
/// <param name="letters">The id of each one-character token, in the tokenizer's own case.</param>
/// <param name="mask">The id of the token that hides a letter from a masked model.</param>
public sealed class Vocabulary(IReadOnlyDictionary<char, int> letters, int? mask = null)
{
    private const string MaskName = "MASK";
    internal const string Usage =
        "Give --letters the tokens in the order of their ids, such as ACGTN, or with ids, such as A=7,C=8,G=9,T=10.";

    /// <summary>The id of each one-character token, in the tokenizer's own case.</summary>
    public IReadOnlyDictionary<char, int> Letters { get; } = letters.ToDictionary();

    /// <summary>The id of the token that hides a letter from a masked model, if there is one.</summary>
    public int? Mask { get; } = mask;

    /// <summary>A token of several bases, if there is one: the model then does not read a base at a time.</summary>
    internal string? Word { get; init; }

    /// <summary>Reads <c>ACGTN</c>, or <c>A=7,C=8,G=9,T=10,MASK=3</c>.</summary>
    public static Vocabulary Parse(string text)
    {
        static (string Token, int Id) Entry(string entry) =>
            entry.Split('=', StringSplitOptions.TrimEntries) is [var token, var digits]
            && (token.Length == 1 || token.Trim('[', ']').Equals(MaskName, StringComparison.OrdinalIgnoreCase))
            && int.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out int id)
                ? (token.Length == 1 ? token : MaskName, id)
                : throw new InputException($"--letters has the entry {Wording.Quote(entry)}. {Usage}");

        var entries = text.Contains('=') ? text.Split(',').Select(Entry)
            : text.Replace(",", "", StringComparison.Ordinal).Select((letter, id) => (Token: $"{letter}", Id: id));
        var ids = new Dictionary<string, int>();
        foreach (var (token, id) in entries.Where(entry => char.IsAsciiLetter(entry.Token[0])))
        {
            if (!ids.TryAdd(token, id))
                throw new InputException($"--letters names {token} twice. {Usage}");
        }

        int? mask = ids.Remove(MaskName, out int maskId) ? maskId : null;
        return new(ids.ToDictionary(pair => pair.Key[0], pair => pair.Value), mask);
    }

    /// <summary>Whether this gives every id that another gives, and has no other letters.</summary>
    internal bool HasIdsOf(Vocabulary other) =>
        Mask == (other.Mask ?? Mask) && Letters.ToHashSet().SetEquals(other.Letters);
}
