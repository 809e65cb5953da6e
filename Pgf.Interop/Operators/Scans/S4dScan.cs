using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf;

/// <summary>
/// S4D, the scan with complex states: h = exp(ΔA)·h + Δ·φ₁(ΔA)·B·u, and y = Re(Σₙ C·h) + D·u. With a Δ for each step it
/// is the exact flow of a linear ODE, sampled at irregular times.
/// </summary>
public sealed class S4dScan(Device device) : Operator<S4dInputs>(device)
{
    internal override string Signature => "s4d";

    internal override void Define(Graph graph)
    {
        var a = graph.Shared("A", "channels", "states", 2);
        var u = graph.PerStep("u", "channels");
        var delta = graph.Peek("delta").Shape.Length == 1
            ? graph.Shared("delta", "channels")
            : graph.PerStep("delta", "channels");

        // Without a batch axis both forms have three axes. If the length is D too, the tensor is the channels'.
        Signal Coupling(string name) => graph.Peek(name).Shape is [var rows, _, _]
            && (rows == u.Width || rows != graph.Length || graph.Batch > 1)
            ? graph.Shared(name, "channels", "states", 2)
            : graph.PerStep(name, "states", 2);
        var (b, c, skip) = (Coupling("B"), Coupling("C"), graph.OptionalShared("D", "channels"));
        var scan = new DiagonalScan(u, delta, a, b, c)
        {
            IsComplex = true,
            Discretization = Discretization.Zoh,
            Initial = graph.OptionalPerSequence("h0", "channels", "states", 2),
            Reset = graph.Reset(),
        }.Apply();
        graph.Output("y", skip is null ? scan.Output : scan.Output + (skip * u), "channels");
        graph.Output("h", scan.FinalState(), "channels", "states", 2);
        graph.NonFiniteCause = "An input may hold a NaN, or the state grows without bound because the real part of "
            + "Δ·A is positive: it is negative, not its logarithm.";
    }
}

/// <summary>
/// The tensors of <see cref="S4dScan"/>, for b sequences, L steps, D channels and N states. A last axis of 2 holds a
/// real and an imaginary part.
/// </summary>
public sealed class S4dInputs : TensorSet
{
    /// <inheritdoc cref="SelectiveInputs.U"/>
    public TensorData U { get => this["u"]; set => Put("u", value); }

    /// <summary>The step size, <c>[D]</c>, or <c>[b, L, D]</c>.</summary>
    public TensorData Delta { get => this["delta"]; set => Put("delta", value); }

    /// <summary>The rates, <c>[D, N, 2]</c>, with a negative real part for a state that decays.</summary>
    public TensorData A { get => this["A"]; set => Put("A", value); }

    /// <summary>How the input drives each state, <c>[D, N, 2]</c>, or <c>[b, L, N, 2]</c>.</summary>
    public TensorData B { get => this["B"]; set => Put("B", value); }

    /// <summary>How the output reads each state, <c>[D, N, 2]</c>, or <c>[b, L, N, 2]</c>.</summary>
    public TensorData C { get => this["C"]; set => Put("C", value); }

    /// <inheritdoc cref="SelectiveInputs.D"/>
    public TensorData? D { get => Find("D"); set => Put("D", value); }

    /// <summary>The initial state, <c>[b, D, N, 2]</c>.</summary>
    public TensorData? H0 { get => Find("h0"); set => Put("h0", value); }

    /// <inheritdoc cref="SelectiveInputs.Reset"/>
    public TensorData? Reset { get => Find("reset"); set => Put("reset", value); }
}
