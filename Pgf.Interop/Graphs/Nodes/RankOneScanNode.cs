using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>
/// The operands of S = D·S + B·AᵀS + K Vᵀ and y = Scale·QᵀS for each head, with D = diag(exp(LogDecay)). With a
/// <see cref="Rate"/> in place of A and B it is the delta rule, S = D·S + Rate·K (V − KᵀD·S)ᵀ.
/// </summary>
/// <param name="Q">Per step, <c>[groups, keys]</c>.</param>
/// <param name="K">Per step, <c>[groups, keys]</c>.</param>
/// <param name="V">Per step, <c>[heads, values]</c>.</param>
/// <param name="Heads">How many states each sequence has.</param>
internal sealed record RankOneScan(Signal Q, Signal K, Signal V, int Heads)
{
    /// <summary>Head j takes Q, K, A and B from group ⌊j·Groups/Heads⌋.</summary>
    public int Groups { get; init; } = Heads;

    /// <summary><c>[groups, keys]</c>.</summary>
    public Signal? A { get; init; }

    /// <summary><c>[groups, keys]</c>.</summary>
    public Signal? B { get; init; }

    /// <summary><c>[heads]</c>.</summary>
    public Signal? Rate { get; init; }

    /// <summary><c>[heads]</c> or <c>[heads, keys]</c>.</summary>
    public Signal? LogDecay { get; init; }

    public double Scale { get; init; } = 1;

    public Signal? Reset { get; init; }

    /// <summary><c>[heads, keys, values]</c>.</summary>
    public Signal? Initial { get; init; }

    public int Keys => Q.Width / Groups;

    /// <summary>Adds the scan to its operands' graph, with a name for its state.</summary>
    public RankOneScanNode Apply(string name = "state")
    {
        var state = V.Graph.NewState(2L * Keys * V.Width, Initial, name);
        var node = new RankOneScanNode(
            this with
            {
                Q = Q.To(Extent.PerStep),
                K = K.To(Extent.PerStep),
                V = V.To(Extent.PerStep),
                A = A?.To(Extent.PerStep),
                B = B?.To(Extent.PerStep),
                Rate = Rate?.To(Extent.PerStep),
                LogDecay = LogDecay?.To(Extent.PerStep),
            },
            state);
        V.Graph.Add(node);
        return node;
    }
}

/// <summary>The rank-one scan.</summary>
internal sealed class RankOneScanNode(RankOneScan scan, StateSlot state) : Node(
    scan.V.Graph.NewSignal(Extent.PerStep, scan.V.Width),
    scan.Q, scan.K, scan.V, scan.A, scan.B, scan.Rate, scan.LogDecay, scan.Reset, state.In)
{
    public override StateSlot State => state;

    /// <summary>The operands as the kernel takes them.</summary>
    public RankOneScan Operands => scan;

    /// <summary>The state after the last step, shaped as the initial one.</summary>
    public Signal FinalState() => state.Out.Slice(0, state.Out.Width / 2);

    public override long CheckpointBytes(Frame frame) =>
        frame.Queue.RankOneScanCheckpointBytes(frame.Jet, Args(frame, frame.Values));

    public override void Forward(Frame frame) => frame.Queue.RankOneScan(frame.Jet, Args(frame, frame.Values));

    public override void Backward(Frame frame) =>
        frame.Queue.RankOneScanAdjoint(frame.Jet, Args(frame, frame.Values), Args(frame, frame.Cotangents));

    private RankOneScanArgs Args(Frame frame, OperandTable table) => new()
    {
        Batch = frame.Batch,
        Steps = frame.Steps,
        Heads = scan.Heads,
        Groups = scan.Groups,
        Keys = scan.Keys,
        Values = scan.V.Width / scan.Heads,
        DecaysByKey = scan.LogDecay?.Width > scan.Heads,
        DeltaRule = scan.Rate is not null,
        Scale = scan.Scale,
        Q = table[scan.Q],
        K = table[scan.K],
        A = table[scan.A],
        B = table[scan.B],
        V = table[scan.V],
        LogDecay = table[scan.LogDecay],
        Rate = table[scan.Rate],
        Reset = frame.Indices(scan.Reset),
        StateIn = table[state.In],
        StateOut = table[state.Out],
        Y = table[Output],
        Checkpoints = frame.Checkpoints,
    };
}
