using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native;

namespace Pgf.Planning;

/// <summary>
/// Which derivatives a graph's signals carry in one call. A direction that is not given, or a gradient that is not
/// asked for, reaches no node and so costs nothing.
/// </summary>
internal sealed class Plan
{
    private readonly Func<GraphInput, bool> _hasDirection;
    private readonly Func<GraphInput, bool>? _wantsGradient;
    private readonly bool[] _hasTangents;
    private readonly bool[] _hasCotangent;
    private readonly ElementType[] _storedTypes;

    /// <param name="graph">A sealed graph.</param>
    /// <param name="jet">The number type of the call.</param>
    /// <param name="precision">How tiles are stored and computed.</param>
    /// <param name="hasDirection">Whether an input has a direction.</param>
    /// <param name="wantsGradient">Whether an input's gradient is asked for; null if no adjoint runs.</param>
    public Plan(
        Graph graph,
        JetKind jet,
        Precision precision,
        Func<GraphInput, bool> hasDirection,
        Func<GraphInput, bool>? wantsGradient)
    {
        (Graph, Jet, Precision, _hasDirection, _wantsGradient) = (graph, jet, precision, hasDirection, wantsGradient);
        _hasTangents = new bool[graph.Signals.Count];
        _hasCotangent = new bool[graph.Signals.Count];
        _storedTypes = [.. graph.Signals.Select(_ => Arithmetic)];
        var inFull = graph.Nodes.SelectMany(FullPrecisionInputs).Select(signal => signal.Index).ToHashSet();
        foreach (var input in graph.Inputs.Where(input => input.Range is null && input.SourceName is not null))
        {
            _hasTangents[input.Signal.Index] = jet != JetKind.Real && hasDirection(input);
            _hasCotangent[input.Signal.Index] = wantsGradient?.Invoke(input) ?? false;
            if (input.Signal.Extent == Extent.Shared && Arithmetic == ElementType.Float32
                && !inFull.Contains(input.Signal.Index))
            {
                _storedTypes[input.Signal.Index] = input.Tensor.ElementType.IsHalf()
                    ? input.Tensor.ElementType
                    : Storage;
            }
        }

        // An output is written in every plane, even where all its derivatives are zero.
        foreach (var output in graph.Outputs)
            _hasTangents[output.Signal.Index] = jet != JetKind.Real;
        foreach (var node in graph.Nodes)
            Propagate(node);
    }

    public Graph Graph { get; }

    public JetKind Jet { get; }

    public Precision Precision { get; }

    /// <summary>The type in which per-step tensors cross to the device and back.</summary>
    public ElementType Storage => Precision.StorageType();

    public ElementType Arithmetic => Precision.ArithmeticType();

    public bool HasAdjoint => _wantsGradient is not null;

    /// <summary>The same call's plan for the graph as it is now, after a schedule has changed its nodes.</summary>
    public Plan Again() => new(Graph, Jet, Precision, _hasDirection, _wantsGradient);

    public JetKind JetOf(Signal signal) => _hasTangents[signal.Index] ? Jet : JetKind.Real;

    public bool HasCotangent(Signal signal) => _hasCotangent[signal.Index];

    /// <summary>The type of a weight's value on the device. A matrix that only products read can stay half.</summary>
    public ElementType StoredType(Signal weight) => _storedTypes[weight.Index];

    private static IEnumerable<Signal> FullPrecisionInputs(Node node) =>
        node is IMatrixReader { Matrix: var matrix } && matrix == matrix.Root
            && node.Inputs.Count(input => input == matrix) == 1
            ? node.Inputs.Where(input => input != matrix)
            : node.Inputs;

    private void Propagate(Node node)
    {
        if (node.State is { Initial: { } initial } slot)
        {
            _hasTangents[slot.In.Index] = _hasTangents[initial.Index];
            _hasCotangent[slot.In.Index] = _hasCotangent[initial.Index];
        }

        // A node's adjoint must run in the jet of its forward call, which laid out its checkpoints.
        int output = node.Output.Index;
        var inputs = node.IsDifferentiable ? node.Inputs : [];
        _hasCotangent[output] = inputs.Any(HasCotangent);
        _hasTangents[output] |= Jet != JetKind.Real
            && (_hasCotangent[output] || node.HasOwnTangents || inputs.Any(input => _hasTangents[input.Index]));
        if (node.State is { } state)
        {
            _hasTangents[state.Out.Index] = _hasTangents[output];
            _hasCotangent[state.Out.Index] = _hasCotangent[output];
        }
    }
}
