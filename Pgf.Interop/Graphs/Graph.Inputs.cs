using Pgf.Files;
using Pgf.Native;

namespace Pgf.Graphs;

// The declaration of inputs: each finds its tensor by name, and checks its shape.
internal sealed partial class Graph(GraphSource source)
{
    private readonly List<GraphInput> _inputs = [];
    private readonly Dictionary<string, Signal?> _asked = [];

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

    public Signal Input(string name, Extent extent, params ReadOnlySpan<Axis> axes) => Declare(name, extent, axes);

    /// <summary>An integer for each step, or else for each sequence, within a range.</summary>
    public Signal Indices(string name, int least, int greatest, Extent extent = Extent.PerStep)
    {
        var signal = Declare(name, extent, [], (least, greatest));

        // Those of the steps are checked as their tiles pass.
        foreach (long index in extent == Extent.PerStep ? [] : Peek(name).ToArray<long>())
        {
            if (index < least || index > greatest)
                throw new InputException($"{name} holds {index}. Expected {Math.Max(0, least)} to {greatest}.");
        }

        return signal;
    }

    /// <summary>Indices that have been declared, once more as numbers with no derivative.</summary>
    public Signal AsNumbers(string name, Extent extent)
    {
        _inputs.Add(new GraphInput(name, NewSignal(extent, 1), Peek(name)) { IsFlag = true });
        Unrounded.Add(name);
        return _inputs[^1].Signal;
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
        if (source.Resumes || HasJoinedInitial || (Length < steps && !source.MoreMayFollow))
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

        if (range is not null && tensor.ElementType.IsFloatingPoint())
            throw new InputException($"{name} holds {tensor.ElementType.Name()} numbers. Expected integers.");
        var signal = NewSignal(extent, Match(name, tensor.Shape, extent, axes));
        _inputs.Add(new GraphInput(name, signal, tensor) { Range = range, IsWeight = isWeight, RowRank = axes.Length });
        return _asked[name] = signal;
    }

    /// <summary>An input of zeros that the caller does not give, but may vary.</summary>
    private Signal Absent(string name, Extent extent, int width)
    {
        var zeros = ZeroRows(extent, width);
        _inputs.Add(new GraphInput(name, NewSignal(extent, width), zeros) { RowRank = 1, IsOptional = true });
        return _asked[name] = _inputs[^1].Signal;
    }

    private TensorData ZeroRows(Extent extent, int width) =>
        TensorData.Generate<float>((_, numbers) => numbers.Clear(), [.. LeadingShape(extent), width]);

    private IEnumerable<string> Unclaimed() =>
        source.Tensors.Keys.Concat(source.Weights.Keys).Where(name => !_asked.ContainsKey(name));

    private InputException Missing(string name) => new(
        $"The tensor '{name}' is missing."
        + (Suggestions.Lookalike(name, Unclaimed()) is { } slip ? $" Is {Wording.Quote(slip)} meant to be it?" : ""));

    private void RequireAllClaimed()
    {
        foreach (string name in Unclaimed())
        {
            var names = _asked.Keys.Concat(_named.Keys);
            throw Unknown("", name, Prefixes.All.Prepend("").SelectMany(prefix => names.Select(own => prefix + own)));
        }
    }
}
