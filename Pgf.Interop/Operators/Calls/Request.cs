using Pgf.Files;
using Pgf.Graphs;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf.Calls;

/// <summary>One call's tensors, sorted by their roles.</summary>
/// <param name="Jet">The number type of the call.</param>
/// <param name="Inputs">The point at which the operator is taken.</param>
/// <param name="Directions">The directions, for planes 1 and up.</param>
internal sealed record Request(JetKind Jet, TensorSet Inputs, params TensorSet[] Directions)
{
    /// <summary>The cotangents on the outputs, for a call that goes backwards.</summary>
    public TensorSet? Cotangents { get; init; }

    /// <summary>Which inputs' gradients to compute. Null means all.</summary>
    public Func<string, bool>? WantsGradient { get; init; }

    /// <summary>Which outputs are asked for, if not all. A named signal among them is tapped.</summary>
    public Func<string, bool>? WantsOutput { get; init; }

    /// <summary>Sorts tensors by their prefixes. Those that the call does not read are dropped.</summary>
    public static Request Parse(Derivative call, IReadOnlyDictionary<string, TensorData> tensors)
    {
        TensorSet Under(string prefix) => TensorSet.Of(tensors, prefix);
        var inputs = TensorSet.Of(
            tensors.Where(pair => !Prefixes.All.Any(prefix => pair.Key.StartsWith(prefix, StringComparison.Ordinal))));
        return call switch
        {
            Derivative.Run => new(JetKind.Real, inputs),
            Derivative.Jvp => new(JetKind.Dual, inputs, Under(Prefixes.Tangent)),
            Derivative.Jvp2 => new(JetKind.HyperDual, inputs, Under(Prefixes.Tangent), Under(Prefixes.Tangent2)),
            Derivative.Grad => new(JetKind.Real, inputs) { Cotangents = Under(Prefixes.Grad) },
            Derivative.Hvp => new(JetKind.Dual, inputs, Under(Prefixes.Tangent)) { Cotangents = Under(Prefixes.Grad) },
            _ => throw new ArgumentOutOfRangeException(nameof(call), call, "There is no such call."),
        };
    }

    /// <summary>
    /// Refuses a tensor whose shape is not that of the one it goes with. A lone batch axis may be left out.
    /// </summary>
    public static void RequireShape(string name, TensorData tensor, string counterpart, ReadOnlySpan<long> shape)
    {
        if (!tensor.Shape.TrimStart(1L).SequenceEqual(shape.TrimStart(1L)))
        {
            throw new InputException(
                $"{name} has shape {Shapes.Format(tensor.Shape)}. Expected {Shapes.Format(shape)}, the shape of "
                + $"{counterpart}.");
        }
    }

    /// <summary>Refuses a pattern of <see cref="CallOptions.Frozen"/> that covers none of some names.</summary>
    public static void RequireFrozenKnown(CallOptions options, IEnumerable<string> names)
    {
        foreach (string pattern in options.Frozen.Where(one => !names.Any(name => CallOptions.Covers(one, name))))
            throw new InputException($"Nothing can be frozen. {Graph.Unknown("", pattern, names).Message}");
    }

    /// <summary>Builds an operator's graph for this call, and checks the call against it.</summary>
    public Graph Build(Operator @operator, CallOptions options, bool moreMayFollow = false, bool resumes = false)
    {
        var graph = @operator.Build(new GraphSource(Inputs, @operator.Weights)
        {
            TimeLast = options.TimeLast,
            MoreMayFollow = moreMayFollow,
            Resumes = resumes,
            DropsUntapped = hasTaps => options.TapsOnly || (hasTaps && WantsOutput is not null),
            IsTapped = name => options.IsTapped(name) || Cotangents?.ContainsKey(name) == true
                || WantsOutput?.Invoke(name) == true,
            IsVaried = name => Directions.Any(direction => direction.ContainsKey(name))
                || (Cotangents is not null && (WantsGradient ?? options.IsTapped)(name)),
        });
        Validate(graph);
        RequireFrozenKnown(options, graph.Inputs.Select(input => input.Name).OfType<string>());
        foreach (string tap in options.Taps.Where(tap => !graph.Outputs.Any(one => CallOptions.Matches(tap, one.Name))))
        {
            string? nearest = Suggestions.Nearest(tap, graph.SignalNames);
            throw new InputException(
                $"There is no signal {Wording.Quote(tap)} to tap. "
                + (nearest is null ? "This operator names none." : $"The nearest name is '{nearest}'."));
        }

        return graph;
    }

    public TensorData? Direction(Graph graph, GraphInput input, int plane) =>
        plane <= Directions.Length && input.SourceName is { } name && Directions[plane - 1].Find(name) is { } direction
            ? graph.Arrange(direction, input.Signal.Extent, input.RowRank)
            : null;

    public TensorData? Cotangent(Graph graph, GraphOutput output) =>
        Cotangents?.Find(output.Name) is { } cotangent
            ? graph.Arrange(cotangent, output.Signal.Extent, output.RowRank)
            : null;

    /// <summary>Checks the directions and cotangents against the graph that the inputs gave.</summary>
    private void Validate(Graph graph)
    {
        var inputs = graph.Inputs.Where(input => input.Name is not null).DistinctBy(input => input.Name)
            .ToDictionary(input => input.Name!);
        for (int plane = 1; plane <= Directions.Length; plane++)
        {
            string prefix = Jet == JetKind.Fan ? Prefixes.Tangent : Prefixes.Of(plane, isCotangent: false);
            foreach (string name in Directions[plane - 1].Keys)
            {
                var input = inputs.GetValueOrDefault(name) ?? throw (graph.Accepts(name)
                    ? new InputException(
                        $"{prefix}{name} is a direction for {name}, which is not given. Give it too, as zeros if need "
                        + "be.")
                    : Graph.Unknown(prefix, name, inputs.Keys.Concat(graph.SignalNames)));
                if (input.Range is not null)
                {
                    throw new InputException(
                        $"{prefix}{name} is a direction for integers, which have no derivative."
                        + (graph.SignalNames.Contains("embeddings") && !input.IsFlag
                            ? $" Give {prefix}embeddings, or the tokens' embeddings as inputs_embeds and a direction "
                                + "for those."
                            : ""));
                }

                RequireShape(prefix + name, Direction(graph, input, plane)!, name, input.Tensor.Shape);
            }
        }

        if (Cotangents is { Count: 0 })
        {
            throw new InputException(
                $"The tensor '{Prefixes.Grad}y' is missing. A gradient needs a cotangent on an output.");
        }

        foreach (string name in Cotangents?.Keys ?? [])
        {
            var output = graph.Outputs.FirstOrDefault(candidate => candidate.Name == name)
                ?? throw Graph.Unknown(
                    Prefixes.Grad, name, graph.Outputs.Select(own => own.Name).Concat(graph.SignalNames));
            RequireShape(Prefixes.Grad + name, Cotangent(graph, output)!, name, output.Shape);
        }
    }
}
