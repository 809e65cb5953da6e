using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>Which of a language model's tokens stand for which bases.</summary>
internal sealed class DnaLetters
{
    private readonly IReadOnlyDictionary<char, int> _ids;

    /// <param name="vocabulary">The model's tokens, or null if it does not say.</param>
    /// <param name="tokens">How many it has.</param>
    public DnaLetters(Vocabulary? vocabulary, int tokens)
    {
        (_ids, Mask) = vocabulary is not null ? (vocabulary.Letters, vocabulary.Mask)
            : throw new InputException($"The model has no tokenizer files that name its letters. {Vocabulary.Usage}");
        if (vocabulary.Word is { } word)
        {
            throw new InputException(
                $"The model's tokenizer has tokens of several bases, such as {Wording.Quote(word)}, as BPE and k-mer "
                + "tokenizers do. A genome needs a model with one token for each base.");
        }

        foreach (var (letter, id) in _ids.Where(pair => pair.Value >= tokens))
            throw new InputException($"The letter {letter} has the id {id}, but the model's ids end at {tokens - 1}.");
        if (Mask >= tokens || _ids.Any(pair => pair.Value == Mask))
            throw new InputException($"MASK has the id {Mask}. It needs one of its own, from 0 to {tokens - 1}.");
        Plain = [.. Bases.Plain.Select(letter =>
            Find(letter)
                ?? throw new InputException($"The model has no token for the base {letter}. {Vocabulary.Usage}"))];
        if (Plain.Distinct().Count() < Plain.Count)
            throw new InputException($"A, C, G and T have the ids {string.Join(", ", Plain)}. Each needs its own.");
    }

    /// <summary>The ids of A, C, G and T.</summary>
    public IReadOnlyList<int> Plain { get; }

    public int? Mask { get; }

    /// <summary>The letters that the user gave, or else those of the model's tokenizer.</summary>
    public static DnaLetters Of(Model model, string? letters) =>
        new(letters is null ? model.Vocabulary : Vocabulary.Parse(letters), model.OutputWidth);

    /// <summary>The tokens whose mean embedding stands for an IUPAC code: its own, else N, else all four.</summary>
    public IReadOnlyList<int> TokensOf(char code) => (Find(code) ?? Find('N')) is { } id ? [id] : Plain;

    private int? Find(char code) =>
        _ids.TryGetValue(code, out int id) || _ids.TryGetValue(char.ToLowerInvariant(code), out id) ? id
        : code == 'T' ? Find('U')
        : null;
}
