namespace Pgf.Files;

/// <summary>What a DNA model needs of its tokenizer.</summary>
/// <param name="Letters">The id of each one-character token, in the tokenizer's own case.</param>
/// <param name="Mask">The id of the token that hides a base from a masked model.</param>
internal sealed record Vocabulary(IReadOnlyDictionary<char, int> Letters, int? Mask = null)
{
    /// <summary>A token of several bases, if there is one: the model then does not read a base at a time.</summary>
    public string? Word { get; init; }

    public bool HasIdsOf(Vocabulary other) => Mask == other.Mask && Letters.ToHashSet().SetEquals(other.Letters);
}
