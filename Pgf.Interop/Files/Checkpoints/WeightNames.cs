using System.Buffers;

namespace Pgf.Files;

/// <summary>
/// Brings a language model's tensors to the Hugging Face layout's names, with a tied head stored once.
/// </summary>
internal static class WeightNames
{
    public const string Backbone = "backbone.";
    public const string Embeddings = Backbone + "embeddings.weight";
    public const string Head = "lm_head.weight";

    private const string FinalNorm = "norm_f.weight";
    private const int ComparisonBytes = 1 << 18;

    /// <summary>Parts of names that betray a feature, for checkpoints whose config is absent or silent.</summary>
    private static readonly (string Part, string Feature)[] MissingFeatures =
    [
        (".mlp.", "an MLP block"),
        (".self_attn.", "an attention layer"),
        (".mixer.mamba_rev.", "a bidirectional layer"),
        (".mixer.B_bias", "a Mamba-3 layer"),
        (".norm.bias", "LayerNorm in place of RMS norm"),
        (".norm_f.bias", "LayerNorm in place of RMS norm"),
    ];

    public static OrderedDictionary<string, TensorData> Normalise(
        string path, IReadOnlyList<KeyValuePair<string, TensorData>> tensors)
    {
        // The final norm shows what wraps the model: "module." from DataParallel, "_orig_mod." from torch.compile, or
        // not even "backbone." where the model was saved without its head.
        string? norm = tensors.Select(pair => pair.Key)
            .FirstOrDefault(name => name == FinalNorm || name.EndsWith(Backbone + FinalNorm, StringComparison.Ordinal));
        string wrapper = norm is null or FinalNorm ? "" : norm[..^(Backbone + FinalNorm).Length];
        var renamed = new FileContents(path);
        foreach (var (stored, tensor) in tensors)
        {
            string name = stored.StartsWith(wrapper, StringComparison.Ordinal) ? stored[wrapper.Length..] : stored;
            if (norm == FinalNorm && name != Head)
                name = Backbone + name;
            var (_, feature) = Array.Find(MissingFeatures, row => name.Contains(row.Part, StringComparison.Ordinal));
            if (feature is not null)
                throw new InputException($"{Wording.Tensor(stored, path)} belongs to {feature}, which Pgf lacks.");
            renamed.Add(name == Backbone + "embedding.weight" ? Embeddings : name, tensor);
        }

        return renamed.Tensors;
    }

    /// <summary>
    /// Decides whether the head is tied, and if so leaves the tensor under the embeddings' name alone. A stored head
    /// that differs from the embeddings is never dropped, whatever the config says.
    /// </summary>
    public static bool? TieHead(OrderedDictionary<string, TensorData> tensors, bool? declared)
    {
        var embeddings = tensors.GetValueOrDefault(Embeddings);
        var head = tensors.GetValueOrDefault(Head);
        if (declared == false || (embeddings ?? head) is not { } shared)
            return declared;
        if (head is not null && !AreEqual(shared, head))
            return false;
        tensors.Remove(Head);
        tensors[Embeddings] = shared;
        return true;
    }

    private static bool AreEqual(TensorData first, TensorData second)
    {
        if (first == second)
            return true;
        if (first.ElementType != second.ElementType || !first.Shape.SequenceEqual(second.Shape))
            return false;
        using var buffer = MemoryPool<byte>.Shared.Rent(2 * ComparisonBytes);
        for (long offset = 0; offset < first.ByteCount; offset += ComparisonBytes)
        {
            int count = (int)Math.Min(ComparisonBytes, first.ByteCount - offset);
            var left = buffer.Memory.Span[..count];
            var right = buffer.Memory.Span.Slice(ComparisonBytes, count);
            first.Store.Read(offset, left);
            second.Store.Read(offset, right);
            if (!left.SequenceEqual(right))
                return false;
        }

        return true;
    }
}
