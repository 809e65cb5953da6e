using Pgf.Graphs;

namespace Pgf;

/// <summary>RetNet's retention: S = exp(log_decay)·S + k vᵀ, and y = K^−½ qᵀS.</summary>
public sealed class RetentionScan(Device device) : Operator<RetentionInputs>(device)
{
    internal override string Signature => "retention";

    internal override void Define(Graph graph)
    {
        var scan = OuterProductInputs.Declare(graph);
        var logDecay = graph.OptionalShared("log_decay", "heads")
            ?? graph.Constant(
                [.. Enumerable.Range(0, scan.Heads).Select(head => Math.Log(1 - Math.ScaleB(1, -5 - head)))]);
        OuterProductInputs.Conclude((scan with { LogDecay = logDecay, Scale = 1 / Math.Sqrt(scan.Keys) }).Apply());
        graph.NonFiniteCause = OuterProductInputs.GrowthCause("log_decay");
    }
}

/// <summary>The tensors of <see cref="RetentionScan"/>.</summary>
public sealed class RetentionInputs : OuterProductInputs
{
    /// <summary>The queries, <c>[b, L, H, K]</c>.</summary>
    public TensorData Q { get => this["q"]; set => Put("q", value); }

    /// <summary>Each decay's logarithm, <c>[H]</c>. Without it, head j has log(1 − 2^(−5−j)).</summary>
    public TensorData? LogDecay { get => Find("log_decay"); set => Put("log_decay", value); }
}
