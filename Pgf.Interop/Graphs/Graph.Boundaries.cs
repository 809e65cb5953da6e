namespace Pgf.Graphs;

// Where one sequence of a row ends and the next begins: at a reset flag, or where a sequence's number or the padding
// mask changes. Kernels know only flags, so the other two become flags as their tiles are read.
internal sealed partial class Graph
{
    public const string MaskName = "attention_mask";
    public const string ResetName = "reset";

    public static readonly string[] LabelNames = ["seq_idx", MaskName];

    private (GraphInput? Forwards, Signal? Backwards)? _resets;
    private Signal? _mask;

    /// <summary>Those that are given, unless the definition has an input of its own by that name.</summary>
    private IEnumerable<string> Labels => LabelNames.Where(name => Offered(name) && _asked[name] is null);

    /// <summary>The flags that clear a state, for the current direction; or null if there can be none.</summary>
    public Signal? Reset()
    {
        var (flags, backwards) = _resets ??= (DeclareReset(), null);
        if (flags is null || !IsBackwards)
            return flags?.Signal;

        // A flag marks a sequence's first step. Going backwards, a state ends at the step before.
        backwards ??= Derived<int>("reset, read backwards", (start, shifted) =>
        {
            flags.Tensor.CopyTo(start + 1, shifted[..(int)Math.Min(shifted.Length, flags.Tensor.Count - start - 1)]);
            ClearAtStep(shifted, start, Length - 1);
        }).Signal;
        _resets = (flags, backwards);
        return backwards;
    }

    /// <summary>
    /// The padding mask as numbers, 1 at a real step and 0 at a padded one; or null if there is none.
    /// </summary>
    public Signal? Mask()
    {
        if (!Labels.Contains(MaskName))
            return null;
        var mask = Label(MaskName);
        return _mask ??= Derived<float>($"{MaskName}, as numbers", (start, numbers) =>
        {
            mask.CopyTo(start, numbers);
            foreach (ref float number in numbers)
                number = number == 0 ? 0 : 1;
        }).Signal;
    }

    private GraphInput? DeclareReset()
    {
        var given = Offered(ResetName) ? Label(ResetName) : null;
        var labels = Labels.ToDictionary(name => name, Label);
        if (given is null && labels.Count == 0 && !source.MoreMayFollow)
            return null;
        var flags = Derived<int>(ResetName, (start, flags) =>
        {
            flags.Clear();
            foreach (var (name, values) in labels.Where(pair => _asked[pair.Key] is null))
                MarkChanges(values, start, flags);
            ClearAtStep(flags, start, 0);
            int[] own = new int[given is null ? 0 : flags.Length];
            given?.CopyTo<int>(start, own);
            for (int index = 0; index < own.Length; index++)
                flags[index] = own[index] == 0 ? flags[index] : own[index];
        });

        // Any piece of a stream may bring flags, or none.
        return _inputs[^1] = flags with
        {
            Tensor = labels.Count == 0 ? given ?? flags.Tensor : flags.Tensor,
            IsOptional = source.MoreMayFollow,
        };
    }

    /// <summary>An input with one number for each step, which is computed from the caller's tensors.</summary>
    private GraphInput Derived<T>(string name, Action<long, Span<T>> fill)
        where T : unmanaged
    {
        var tensor = TensorData.Generate(fill, LeadingShape(Extent.PerStep));
        _inputs.Add(new(name, NewSignal(Extent.PerStep, 1), tensor)
        {
            Range = typeof(T) == typeof(int) ? (0, 1) : null,
            IsFlag = true,
        });
        return _inputs[^1];
    }

    private static void MarkChanges(TensorData labels, long start, Span<int> flags)
    {
        int before = start == 0 ? 0 : 1;
        long[] values = new long[flags.Length + before];
        labels.CopyTo<long>(start - before, values);
        for (int index = 1; index < values.Length; index++)
            flags[index - before] |= values[index] == values[index - 1] ? 0 : 1;
    }

    /// <summary>Clears the flags of one step of every sequence, in a stretch that starts at an element.</summary>
    private void ClearAtStep(Span<int> flags, long start, long step)
    {
        for (long index = (Length + step - (start % Length)) % Length; index < flags.Length; index += Length)
            flags[(int)index] = 0;
    }

    /// <summary>
    /// A tensor with one number for each step, whose shape is checked, but which no node reads itself.
    /// </summary>
    private TensorData Label(string name)
    {
        var tensor = Claim(name);
        Match(name, tensor.Shape, Extent.PerStep, []);
        return tensor;
    }

    private void RequireNoLabelsInStream()
    {
        foreach (string name in source.MoreMayFollow && _resets is not null ? Labels : [])
        {
            throw new InputException(
                $"A stream takes no {name}, since a piece does not show whether it changes at its first step. Give "
                + $"'{ResetName}', true at each sequence's first step.");
        }
    }
}
