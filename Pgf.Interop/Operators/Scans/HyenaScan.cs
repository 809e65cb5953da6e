using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf;

/// <summary>
/// Hyena in its recurrent form. With x = k·v: h = exp(log_poles)·h + x, and y = q·(Re(Σₙ residues·h) + D·x).
/// </summary>
public sealed class HyenaScan(Device device) : Operator<HyenaInputs>(device)
{
    internal override string Signature => "hyena";

    internal override void Define(Graph graph)
    {
        var poles = graph.Shared("log_poles", "channels", "states", 2);
        var q = graph.PerStep("q", "channels");
        var x = graph.PerStep("k", "channels") * graph.PerStep("v", "channels");
        var ones = graph.Constant([1, 0]).RepeatRow(poles.Width / 2);
        var residues = graph.Shared("residues", "channels", "states", 2);
        var skip = graph.Shared("D", "channels");
        var scan = new DiagonalScan(x, graph.Constant(1, x.Width), poles, ones, residues)
        {
            IsComplex = true,
            Initial = graph.OptionalPerSequence("h0", "channels", "states", 2),
            Reset = graph.Reset(),
        }.Apply();
        graph.Output("y", q * (scan.Output + (skip * x)), "channels");
        graph.Output("h", scan.FinalState(), "channels", "states", 2);
        graph.NonFiniteCause = "An input may hold a NaN, or the state grows without bound because the real part of "
            + "log_poles is positive: it holds the poles' logarithms, not the poles.";
    }
}

/// <summary>
/// The tensors of <see cref="HyenaScan"/>, for b sequences, L steps, D channels and N poles. A last axis of 2 holds a
/// real and an imaginary part.
/// </summary>
public sealed class HyenaInputs : TensorSet
{
    /// <summary>The output's gate, <c>[b, L, D]</c>.</summary>
    public TensorData Q { get => this["q"]; set => Put("q", value); }

    /// <summary>The input's gate, <c>[b, L, D]</c>.</summary>
    public TensorData K { get => this["k"]; set => Put("k", value); }

    /// <summary>The input, <c>[b, L, D]</c>.</summary>
    public TensorData V { get => this["v"]; set => Put("v", value); }

    /// <summary>
    /// The logarithms of the filter's poles, <c>[D, N, 2]</c>, with a negative real part for a state that decays.
    /// </summary>
    public TensorData LogPoles { get => this["log_poles"]; set => Put("log_poles", value); }

    /// <summary>The filter's residues, <c>[D, N, 2]</c>.</summary>
    public TensorData Residues { get => this["residues"]; set => Put("residues", value); }

    /// <inheritdoc cref="SelectiveInputs.D"/>
    public TensorData D { get => this["D"]; set => Put("D", value); }

    /// <inheritdoc cref="S4dInputs.H0"/>
    public TensorData? H0 { get => Find("h0"); set => Put("h0", value); }

    /// <inheritdoc cref="SelectiveInputs.Reset"/>
    public TensorData? Reset { get => Find("reset"); set => Put("reset", value); }
}
