using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf;

/// <summary>Mamba-2's scan. With Δ = dt + dt_bias: h = exp(ΔA)·h + Δ·x Bᵀ, and y = h C + D·x.</summary>
public sealed class SsdScan(Device device) : Operator<SsdInputs>(device)
{
    /// <summary>Whether Δ goes through softplus.</summary>
    public bool DtSoftplus { get; init; }

    internal override string Signature => $"ssd {DtSoftplus}";

    /// <summary>The recurrence for a finished Δ.</summary>
    internal static OuterScan Recurrence(Signal x, Signal delta, Signal a, Signal b, Signal c, int groups) =>
        new(c, b, x, a.Width)
        {
            Groups = groups,
            LogDecay = delta * a,
            Gain = delta,
            KeysLast = true,
            Reset = x.Graph.Reset(),
        };

    internal override void Define(Graph graph)
    {
        var a = graph.Shared("A", "heads");
        var x = graph.PerStep("x", "heads", "channels");
        var delta = graph.PerStep("dt", "heads");
        if (graph.OptionalShared("dt_bias", "heads") is { } bias)
            delta += bias;
        var (b, c) = (graph.PerStep("B", "groups", "states"), graph.PerStep("C", "groups", "states"));
        var skip = graph.OptionalShared("D", "heads")?.Repeat(graph.Size("channels"));
        var scan = (Recurrence(x, DtSoftplus ? delta.Softplus() : delta, a, b, c, graph.Size("groups")) with
        {
            Initial = graph.OptionalPerSequence("h0", "heads", "channels", "states"),
        }).Apply();
        graph.Output("y", skip is null ? scan.Output : scan.Output + (skip * x), "heads", "channels");
        graph.Output("h", scan.FinalState(), "heads", "channels", "states");
        graph.NonFiniteCause = "An input may hold a NaN, or the state grows without bound because Δ·A is positive: "
            + "A is negative, and a dt of either sign needs dt_softplus.";
    }
}

/// <summary>
/// The tensors of <see cref="SsdScan"/>, for b sequences, L steps, H heads of P channels, and G groups of N states.
/// </summary>
public sealed class SsdInputs : TensorSet
{
    /// <summary>The input, <c>[b, L, H, P]</c>.</summary>
    public TensorData X { get => this["x"]; set => Put("x", value); }

    /// <summary>The step size, <c>[b, L, H]</c>.</summary>
    public TensorData Dt { get => this["dt"]; set => Put("dt", value); }

    /// <summary>The rates, <c>[H]</c>, negative for a state that decays.</summary>
    public TensorData A { get => this["A"]; set => Put("A", value); }

    /// <summary>The input matrix, <c>[b, L, G, N]</c>, where head j uses group ⌊j·G/H⌋.</summary>
    public TensorData B { get => this["B"]; set => Put("B", value); }

    /// <summary>Shaped as <see cref="B"/>.</summary>
    public TensorData C { get => this["C"]; set => Put("C", value); }

    /// <summary>The skip connection, <c>[H]</c>.</summary>
    public TensorData? D { get => Find("D"); set => Put("D", value); }

    /// <summary>What is added to the step size, <c>[H]</c>.</summary>
    public TensorData? DtBias { get => Find("dt_bias"); set => Put("dt_bias", value); }

    /// <summary>The initial state, <c>[b, H, P, N]</c>.</summary>
    public TensorData? H0 { get => Find("h0"); set => Put("h0", value); }

    /// <summary><c>[b, L]</c>. Where it is true, the state is zero before that step.</summary>
    public TensorData? Reset { get => Find("reset"); set => Put("reset", value); }
}
