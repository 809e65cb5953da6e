namespace Pgf;

/// <summary>What a model of letters, such as a DNA model, needs of its tokenizer.</summary>
/// <param name="letters">The id of each one-character token, in the tokenizer's own case.</param>
/// <param name="mask">The id of the token that hides a letter from a masked model.</param>
public sealed class Vocabulary(IReadOnlyDictionary<char, int> letters, int? mask = null)
{
    /// <summary>The id of each one-character token, in the tokenizer's own case.</summary>
    public IReadOnlyDictionary<char, int> Letters { get; } = letters.ToDictionary();

    /// <summary>The id of the token that hides a letter from a masked model, if there is one.</summary>
    public int? Mask { get; } = mask;

    /// <summary>A token of several bases, if there is one: the model then does not read a base at a time.</summary>
    internal string? Word { get; init; }

    /// <summary>Whether this gives every id that another gives, and has no other letters.</summary>
    internal bool HasIdsOf(Vocabulary other) =>
        Mask == (other.Mask ?? Mask) && Letters.ToHashSet().SetEquals(other.Letters);
}
