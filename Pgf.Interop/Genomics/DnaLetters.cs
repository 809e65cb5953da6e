using System.Globalization;
using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>Which of a language model's tokens stand for which bases.</summary>
internal sealed class DnaLetters
{
    private const string Usage =
        "Give --letters the tokens in the order of their ids, such as ACGTN, or with ids, such as A=7,C=8,G=9,T=10.";

    private readonly IReadOnlyDictionary<char, int> _ids;

    /// <param name="ids">The id of each one-letter token, or null if the model does not say.</param>
    /// <param name="tokens">How many tokens the model has.</param>
    public DnaLetters(IReadOnlyDictionary<char, int>? ids, int tokens)
    {
        _ids = ids ?? throw new InputException($"The model has no tokenizer files that name its letters. {Usage}");
        foreach (var (letter, id) in ids.Where(pair => pair.Value >= tokens))
            throw new InputException($"The letter {letter} has the id {id}, but the model's ids end at {tokens - 1}.");
        Plain = [.. Bases.Plain.Select(letter =>
            Find(letter) ?? throw new InputException($"The model has no token for the base {letter}. {Usage}"))];
        if (Plain.Distinct().Count() < Plain.Count)
            throw new InputException($"A, C, G and T have the ids {string.Join(", ", Plain)}. Each needs its own.");
    }

    /// <summary>The ids of A, C, G and T.</summary>
    public IReadOnlyList<int> Plain { get; }

    /// <summary>Reads <c>ACGTN</c>, or <c>A=7,C=8,G=9,T=10</c>.</summary>
    public static Dictionary<char, int> Parse(string text)
    {
        (char Letter, int Id) Entry(string entry) =>
            entry.Split('=', StringSplitOptions.TrimEntries) is [[var letter], var digits]
            && int.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out int id)
                ? (letter, id)
                : throw new InputException($"--letters has the entry {Wording.Quote(entry)}. {Usage}");

        var entries = text.Contains('=') ? text.Split(',').Select(Entry)
            : text.Replace(",", "", StringComparison.Ordinal).Select((letter, id) => (Letter: letter, Id: id));
        var ids = new Dictionary<char, int>();
        foreach (var (letter, id) in entries.Where(entry => char.IsAsciiLetter(entry.Letter)))
        {
            if (!ids.TryAdd(letter, id))
                throw new InputException($"--letters names {letter} twice. {Usage}");
        }

        return ids;
    }

    /// <summary>The tokens whose mean embedding stands for an IUPAC code: its own, else N, else all four.</summary>
    public IReadOnlyList<int> TokensOf(char code) => (Find(code) ?? Find('N')) is { } id ? [id] : Plain;

    private int? Find(char code) =>
        _ids.TryGetValue(code, out int id) || _ids.TryGetValue(char.ToLowerInvariant(code), out id) ? id
        : code == 'T' ? Find('U')
        : null;
}
