using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf;

/// <summary>
/// xLSTM's matrix memory. With m′ = max(log σ(f) + m, i), F = exp(log σ(f) + m − m′) and I = exp(i − m′):
/// S = F·S + I·k vᵀ, and n = F·n + I·k. With q′ = K^−½ q: y = q′ᵀS / (max(|q′ᵀn|, exp(−m′)) + 1e-6).
/// </summary>
public sealed class MlstmScan(Device device) : Operator<MlstmInputs>(device)
{
    private const double Epsilon = 1e-6;

    internal override string Signature => "mlstm";

    internal override void Define(Graph graph)
    {
        var scan = OuterProductInputs.Declare(graph);
        var gates = StabilizerNode.Apply(
            graph.PerStep("f", "heads").LogSigmoid(), graph.PerStep("i", "heads"),
            graph.OptionalPerSequence("m0", "heads"), scan.Reset);
        scan = scan with { LogDecay = gates.LogForget, Gain = gates.LogInput.Exp(), Scale = 1 / Math.Sqrt(scan.Keys) };
        var memory = scan.Apply();
        var normalizer = scan.ApplyToOnes(graph.OptionalPerSequence("n0", "heads", "keys"));

        // The fraction is expanded by exp(min(m′, 0)), since exp(−m′) itself could overflow.
        var positive = gates.Maximum.Max(0);
        var expansion = (gates.Maximum - positive).Exp();
        var denominator = (expansion * normalizer.Output.Abs()).Max((-positive).Exp()) + (expansion * Epsilon);
        OuterProductInputs.Conclude(memory, memory.Output * (expansion / denominator).Repeat(graph.Size("values")));
        graph.Output("n", normalizer.FinalState(), "heads", "keys");
        graph.Output("m", gates.FinalState(), "heads");
    }
}

/// <summary>
/// The tensors of <see cref="MlstmScan"/>. S and n are relative to exp(m), so the three states go together.
/// </summary>
public sealed class MlstmInputs : OuterProductInputs
{
    /// <summary>The queries, <c>[b, L, H, K]</c>.</summary>
    public TensorData Q { get => this["q"]; set => Put("q", value); }

    /// <summary>The input gate before its exponential, <c>[b, L, H]</c>.</summary>
    public TensorData I { get => this["i"]; set => Put("i", value); }

    /// <summary>The forget gate before its sigmoid, <c>[b, L, H]</c>.</summary>
    public TensorData F { get => this["f"]; set => Put("f", value); }

    /// <summary>The initial normaliser, <c>[b, H, K]</c>. The final one is <see cref="Outputs.N"/>.</summary>
    public TensorData? N0 { get => Find("n0"); set => Put("n0", value); }

    /// <summary>The initial stabiliser, <c>[b, H]</c>. The final one is <see cref="Outputs.M"/>.</summary>
    public TensorData? M0 { get => Find("m0"); set => Put("m0", value); }
}
