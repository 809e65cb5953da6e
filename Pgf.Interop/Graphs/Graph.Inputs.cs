using Pgf.Files;
using Pgf.Native;

namespace Pgf.Graphs;

/// <summary>What a graph is built for.</summary>
/// <param name="Tensors">The caller's tensors.</param>
/// <param name="Weights">The model's own.</param>
internal sealed record GraphSource(
    IReadOnlyDictionary<string, TensorData> Tensors, IReadOnlyDictionary<string, TensorData> Weights)
{
    /// <summary>Whether the tensors are only the first piece of a stream.</summary>
    public bool MoreMayFollow { get; init; }

    /// <summary>Whether the state will be replaced by that of a stream in progress.</summary>
    public bool Resumes { get; init; }

    /// <summary>Whether per-step tensors have time as their last axis.</summary>
    public bool TimeLast { get; init; }
}

// The declaration of inputs: each finds its tensor by name, and checks its shape.
internal sealed partial class Graph(GraphSource source)
{
    private readonly List<GraphInput> _inputs = [];
    private readonly Dictionary<string, Signal?> _asked = [];
    private Signal? _resetBackwards;

    public IReadOnlyList<GraphInput> Inputs => _inputs;

    public bool Has(string name) => source.Tensors.ContainsKey(name) || source.Weights.ContainsKey(name);

    /// <summary>Whether the definition has asked for a name, given or not.</summary>
    public bool Accepts(string name) => _asked.ContainsKey(name);

    /// <summary>A tensor as it was given, for a definition that must look before it declares.</summary>
    public TensorData Peek(string name) =>
        source.Weights.GetValueOrDefault(name) ?? source.Tensors.GetValueOrDefault(name) ?? throw Missing(name);

    /// <summary>
    /// A tensor of shape <c>[batch, steps, axes…]</c>. The first one declared sets the batch and the length.
    /// </summary>
    public Signal PerStep(string name, params ReadOnlySpan<Axis> axes) => Declare(name, Extent.PerStep, axes);

    public Signal? OptionalPerStep(string name, params ReadOnlySpan<Axis> axes) =>
        Offered(name) ? PerStep(name, axes) : null;

    /// <summary>A tensor of shape <c>[batch, axes…]</c>. Declare it after a per-step one.</summary>
    public Signal PerSequence(string name, params ReadOnlySpan<Axis> axes) => Declare(name, Extent.PerSequence, axes);

    public Signal? OptionalPerSequence(string name, params ReadOnlySpan<Axis> axes) =>
        Offered(name) ? PerSequence(name, axes) : null;

    public Signal Shared(string name, params ReadOnlySpan<Axis> axes) => Declare(name, Extent.Shared, axes);

    public Signal? OptionalShared(string name, params ReadOnlySpan<Axis> axes) =>
        Offered(name) ? Shared(name, axes) : null;

    /// <summary>An integer for each step, within a range.</summary>
    public Signal Indices(string name, int least, int greatest) => Declare(name, Extent.PerStep, [], (least, greatest));

    /// <summary>The optional <c>reset</c> flags.</summary>
    public Signal? Reset()
    {
        if (!Offered("reset"))
            return null;
        var flags = Indices("reset", int.MinValue, int.MaxValue);
        return IsBackwards ? _resetBackwards ??= OneStepEarlier(_inputs.Single(input => input.Signal == flags)) : flags;
    }

    /// <summary>Accepts a tensor that no node takes: one that the definition reads itself, or has no use for.</summary>
    public TensorData Claim(string name)
    {
        _asked.TryAdd(name, null);
        return Peek(name);
    }

    /// <summary>A per-step input's first steps as one row per sequence, or null if the sequence is shorter.</summary>
    public Signal? Opening(Signal input, int steps)
    {
        var whole = _inputs.Single(candidate => candidate.Signal == input);
        if (source.Resumes || (Length < steps && !source.MoreMayFollow))
            return null;
        if (Length < steps)
        {
            throw new InputException(
                $"The initial state comes from the first {steps} steps of {whole.Name}, but the first piece has "
                + $"{Length}. "
                + $"Push at least {steps} steps the first time.");
        }

        var opening = NewSignal(Extent.PerSequence, (long)steps * input.Width);
        _inputs.Add(new GraphInput(null, opening, whole.Tensor) { OpeningOf = whole });
        return opening;
    }

    /// <summary>The error for a name that is none of those known.</summary>
    public static InputException Unknown(string prefix, string name, IEnumerable<string> known) => new(
        $"Unknown tensor {Wording.Quote(prefix + name)}."
        + (Suggestions.Nearest(name, known) is { } nearest ? $" The nearest known name is '{prefix}{nearest}'." : ""));

    /// <summary>Whether an optional tensor is given. Its name is known from then on, even if it is not.</summary>
    public bool Offered(string name)
    {
        _asked.TryAdd(name, null);
        return Has(name);
    }

    private Signal Declare(string name, Extent extent, ReadOnlySpan<Axis> axes, (int, int)? range = null)
    {
        if (_asked.GetValueOrDefault(name) is { } declared)
            return declared;
        var tensor = Arrange(Peek(name), extent, axes.Length);
        bool isWeight = source.Weights.ContainsKey(name);
        if (isWeight && source.Tensors.ContainsKey(name))
        {
            throw new InputException(
                $"{name} is a weight of the model, so it cannot be an input too. A direction for it is "
                + $"'tangent.{name}'.");
        }

        if (range?.Item1 >= -1 && tensor.ElementType.IsFloatingPoint())
            throw new InputException($"{name} holds {tensor.ElementType.Name()} numbers. Expected integers.");
        var signal = NewSignal(extent, Match(name, tensor.Shape, extent, axes));
        _inputs.Add(new GraphInput(name, signal, tensor) { Range = range, IsWeight = isWeight, RowRank = axes.Length });
        return _asked[name] = signal;
    }

    /// <summary>
    /// A flag marks a packed sequence's first step. Going backwards, a state ends at the step before.
    /// </summary>
    private Signal OneStepEarlier(GraphInput reset)
    {
        long length = Length;
        void Fill(long start, Span<int> flags)
        {
            reset.Tensor.CopyTo(start + 1, flags[..(int)Math.Min(flags.Length, reset.Tensor.Count - start - 1)]);
            for (long last = length - 1 - (start % length); last < flags.Length; last += length)
                flags[(int)last] = 0;
        }

        _inputs.Add(reset with
        {
            Name = "reset, read backwards",
            Signal = NewSignal(Extent.PerStep, 1),
            Tensor = TensorData.Generate<int>(Fill, reset.Tensor.Shape),
        });
        return _inputs[^1].Signal;
    }

    private IEnumerable<string> Unclaimed() =>
        source.Tensors.Keys.Concat(source.Weights.Keys).Where(name => !_asked.ContainsKey(name));

    private InputException Missing(string name) => new(
        $"The tensor '{name}' is missing."
        + (Suggestions.Lookalike(name, Unclaimed()) is { } slip ? $" Is {Wording.Quote(slip)} meant to be it?" : ""));

    private void RequireAllClaimed()
    {
        foreach (string name in Unclaimed())
        {
            throw Unknown(
                "",
                name,
                Prefixes.All.Prepend("").SelectMany(prefix => _asked.Keys.Select(known => prefix + known)));
        }
    }
}
