using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf;

/// <summary>
/// Mamba's selective scan. With Δ = delta + delta_bias: h = exp(ΔA)·h + gain·B·u, and y = (Σₙ C·h + D·u)·silu(z).
/// </summary>
public sealed class SelectiveScan(Device device) : Operator<SelectiveInputs>(device)
{
    /// <summary>Whether Δ goes through softplus.</summary>
    public bool DeltaSoftplus { get; init; }

    /// <summary>The gain.</summary>
    public Discretization Discretization { get; init; }

    internal override string Signature => $"selective {DeltaSoftplus} {Discretization}";

    internal override void Define(Graph graph)
    {
        var a = graph.Shared("A", "channels", "states");
        var u = graph.PerStep("u", "channels");
        var delta = graph.PerStep("delta", "channels");
        Axis[] coupling = graph.StepRank("B") == 2 ? ["groups", "states"] : ["states"];
        var (b, c) = (graph.PerStep("B", coupling), graph.PerStep("C", coupling));
        if (graph.OptionalShared("delta_bias", "channels") is { } bias)
            delta += bias;
        var (skip, z) = (graph.OptionalShared("D", "channels"), graph.OptionalPerStep("z", "channels"));
        var scan = new DiagonalScan(u, DeltaSoftplus ? delta.Softplus() : delta, a, b, c)
        {
            Discretization = Discretization,
            Initial = graph.OptionalPerSequence("h0", "channels", "states"),
            Reset = graph.Reset(),
        }.Apply();
        var y = skip is null ? scan.Output : scan.Output + (skip * u);
        graph.Output("y", z is null ? y : y * z.Silu(), "channels");
        graph.Output("h", scan.FinalState(), "channels", "states");
        graph.NonFiniteCause = "An input may hold a NaN, or the state grows without bound because Δ·A is positive: A "
            + "is negative, not its logarithm.";
    }
}

/// <summary>The tensors of <see cref="SelectiveScan"/>, for b sequences, L steps, D channels and N states.</summary>
public sealed class SelectiveInputs : TensorSet
{
    /// <summary>The input, <c>[b, L, D]</c>.</summary>
    public TensorData U { get => this["u"]; set => Put("u", value); }

    /// <summary>The step size, <c>[b, L, D]</c>.</summary>
    public TensorData Delta { get => this["delta"]; set => Put("delta", value); }

    /// <summary>The rates, <c>[D, N]</c>, negative for a state that decays.</summary>
    public TensorData A { get => this["A"]; set => Put("A", value); }

    /// <summary>
    /// The input matrix, <c>[b, L, N]</c>, or <c>[b, L, G, N]</c>, where channel d uses group ⌊d·G/D⌋.
    /// </summary>
    public TensorData B { get => this["B"]; set => Put("B", value); }

    /// <summary>Shaped as <see cref="B"/>.</summary>
    public TensorData C { get => this["C"]; set => Put("C", value); }

    /// <summary>The skip connection, <c>[D]</c>.</summary>
    public TensorData? D { get => Find("D"); set => Put("D", value); }

    /// <summary>The gate, <c>[b, L, D]</c>.</summary>
    public TensorData? Z { get => Find("z"); set => Put("z", value); }

    /// <summary>What is added to the step size, <c>[D]</c>.</summary>
    public TensorData? DeltaBias { get => Find("delta_bias"); set => Put("delta_bias", value); }

    /// <summary>The initial state, <c>[b, D, N]</c>.</summary>
    public TensorData? H0 { get => Find("h0"); set => Put("h0", value); }

    /// <summary><c>[b, L]</c>. Where it is true, the state is zero before that step.</summary>
    public TensorData? Reset { get => Find("reset"); set => Put("reset", value); }
}
