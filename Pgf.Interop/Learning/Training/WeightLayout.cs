namespace Pgf.Training;

/// <summary>One weight's place in a vector of them all.</summary>
internal sealed record WeightSlot(string Name, long[] Shape, int Start, int Count);

/// <summary>A model's weights end to end in the order of their names, which is how an optimiser sees them.</summary>
internal sealed class WeightLayout
{
    public WeightLayout(IReadOnlyDictionary<string, TensorData> weights)
    {
        long total = weights.Values.Sum(weight => weight.Count);
        if (total > Array.MaxLength - StepObjective.Trailer)
            throw new InputException($"The model has {total:N0} weights. Training takes at most about 2³¹.");
        var slots = new List<WeightSlot>();
        foreach (var (name, weight) in weights.OrderBy(pair => pair.Key, StringComparer.Ordinal))
        {
            slots.Add(new(name, weight.Shape.ToArray(), Count, (int)weight.Count));
            Count += (int)weight.Count;
        }

        Slots = slots;
    }

    public IReadOnlyList<WeightSlot> Slots { get; }

    public int Count { get; }

    /// <summary>A vector's stretches as tensors, without a copy.</summary>
    public TensorSet Views(double[] vector) => TensorSet.Of(Slots.Select(slot =>
        KeyValuePair.Create(slot.Name, TensorData.From<double>(vector.AsMemory(slot.Start, slot.Count), slot.Shape))));

    public double[] Flatten(IReadOnlyDictionary<string, TensorData> tensors)
    {
        double[] vector = new double[Count];
        foreach (var slot in Slots)
            tensors[slot.Name].CopyTo(0, vector.AsSpan(slot.Start, slot.Count));
        return vector;
    }
}
