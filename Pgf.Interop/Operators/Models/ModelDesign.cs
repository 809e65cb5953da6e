namespace Pgf;

/// <summary>The kind and the sizes of a new model, for <see cref="Model.Create"/>.</summary>
/// <param name="kind">
/// A language model (<c>mamba</c>, or the masked <c>caduceus-ph</c> and <c>caduceus-ps</c>), or one layer
/// (<c>mamba-block</c>, <c>pgf-layer</c>).
/// </param>
public sealed class ModelDesign(string kind)
{
    /// <summary>The kind's name.</summary>
    public string Kind { get; } = kind;

    /// <summary>The numbers for each step: of an embedding, or of a layer's input.</summary>
    public int Width { get; init; } = 32;

    /// <summary>A language model's layers.</summary>
    public int Layers { get; init; } = 2;

    /// <summary>The states for each channel.</summary>
    public int States { get; init; } = 16;

    /// <summary>A language model's tokens in the order of their ids. A masked model's mask comes after them.</summary>
    public string Letters { get; init; } = "ACGTN";

    /// <summary>The size of the vocabulary of a model for another tokenizer, in place of the letters.</summary>
    public int? Tokens { get; init; }

    /// <summary>The same seed gives the same weights.</summary>
    public int Seed { get; init; }

    /// <summary>The rows of the embeddings.</summary>
    internal int Rows(bool masked) => Tokens ?? Letters.Length + (masked ? 1 : 0);

    internal void Validate()
    {
        foreach (var (name, size) in new[]
        {
            (nameof(Width), Width), (nameof(Layers), Layers), (nameof(States), States),
            (Tokens is null ? $"count of {nameof(Letters)}" : nameof(Tokens), Rows(masked: false)),
        })
        {
            if (size < 1)
                throw new InputException($"A new model's {name} is {size}. Expected 1 or more.");
        }

        if (Letters.Distinct().Count() < Letters.Length)
            throw new InputException($"The letters {Files.Wording.Quote(Letters)} name a token twice.");
    }
}
