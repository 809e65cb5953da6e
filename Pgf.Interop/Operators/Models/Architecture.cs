using Pgf.Files;
using Pgf.Graphs;

namespace Pgf.Models;

/// <summary>A kind of model over given weights: their names, its config's keys, and its formula.</summary>
internal abstract class Architecture(TensorSet weights)
{
    private const int ComparisonBytes = 1 << 18;

    /// <summary>The weights, by the names that the formula uses.</summary>
    public TensorSet Weights { get; } = weights;

    /// <summary>The kind, with every setting that the weights do not show.</summary>
    public abstract string Signature { get; }

    /// <summary>The name of the floating-point input.</summary>
    public virtual string InputName => "u";

    public abstract int InputWidth { get; }

    /// <summary>How many steps must be known before the first can be computed.</summary>
    public virtual int OpeningSteps => 0;

    /// <summary>Tensors that the makers' files hold beside the weights.</summary>
    public virtual TensorSet Buffers => TensorSet.Empty;

    /// <summary>For each weight that a file may hold a copy of, or leave out: the weight that it is tied to.</summary>
    protected Dictionary<string, string> Ties { get; } = [];

    public abstract void Define(Graph graph);

    /// <summary>The config that this model's makers need to open its weights.</summary>
    public virtual IEnumerable<Setting> Describe() => [];

    /// <summary>Keeps each tied weight once. A copy that differs is never dropped, whatever the config says.</summary>
    public virtual void DropTiedCopies()
    {
        foreach (var (name, original) in Ties)
        {
            if (Weights.Find(name) is { } copy && (Weights.Find(original) is not { } kept || AreEqual(copy, kept)))
            {
                Weights[original] = Weights.Find(original) ?? copy;
                Weights.Put(name, null);
            }
        }
    }

    /// <summary>The length of a weight's axis. A weight that lacks it is refused when the formula is defined.</summary>
    public int Size(string weight, Index axis) =>
        Weights.Find(Resolve(weight))?.Shape.ToArray().ElementAtOrDefault(axis) is long size and > 0 and <= int.MaxValue
            ? (int)size
            : 1;

    /// <summary>A weight's own name, or that of the weight that stands in for it.</summary>
    public string Resolve(string name) => Weights.ContainsKey(name) ? name : Ties.GetValueOrDefault(name, name);

    /// <summary>The first weight's name that has a part.</summary>
    public string? Find(string part) =>
        Weights.Keys.FirstOrDefault(name => name.Contains(part, StringComparison.Ordinal));

    /// <summary>A flag that says whether there are weights with a part in their names, or else that none are.</summary>
    public Setting Presence(string? key, string? alias, string part, bool means = true) =>
        new(key, alias, Find(part) is not null == means)
        {
            Evidence = $"the weights hold {Find(part) ?? "no " + part.Trim('.')}",
        };

    private static bool AreEqual(TensorData first, TensorData second)
    {
        if (first.ElementType != second.ElementType || !first.Shape.SequenceEqual(second.Shape))
            return false;
        byte[] left = new byte[Math.Min(ComparisonBytes, first.ByteCount)], right = new byte[left.Length];
        for (long offset = 0; offset < first.ByteCount; offset += ComparisonBytes)
        {
            int count = (int)Math.Min(ComparisonBytes, first.ByteCount - offset);
            first.Store.Read(offset, left.AsSpan(0, count));
            second.Store.Read(offset, right.AsSpan(0, count));
            if (!left.AsSpan().SequenceEqual(right))
                return false;
        }

        return true;
    }
}
