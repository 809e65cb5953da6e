using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf;

/// <summary>The general linear recurrence: h = a·h + b, and y = h.</summary>
public sealed class LinearScan(Device device) : Operator<LinearInputs>(device)
{
    internal override string Signature => "linear";

    internal override void Define(Graph graph)
    {
        var (y, h) = LinearScanNode.Apply(
            graph.PerStep("a", "channels"),
            graph.PerStep("b", "channels"),
            graph.OptionalPerSequence("h0", "channels"),
            graph.Reset());
        graph.Output("y", y, "channels");
        graph.Output("h", h, "channels");
        graph.NonFiniteCause = "An input may hold a NaN, or the state grows without bound because |a| is above 1: "
            + "a is the decay itself, not its logarithm.";
    }
}

/// <summary>The tensors of <see cref="LinearScan"/>, for b sequences, L steps and D channels.</summary>
public sealed class LinearInputs : TensorSet
{
    /// <summary>The decay, <c>[b, L, D]</c>. It may be zero or negative.</summary>
    public TensorData A { get => this["a"]; set => Put("a", value); }

    /// <summary>The drive, <c>[b, L, D]</c>.</summary>
    public TensorData B { get => this["b"]; set => Put("b", value); }

    /// <summary>The initial state, <c>[b, D]</c>.</summary>
    public TensorData? H0 { get => Find("h0"); set => Put("h0", value); }

    /// <inheritdoc cref="SelectiveInputs.Reset"/>
    public TensorData? Reset { get => Find("reset"); set => Put("reset", value); }
}
