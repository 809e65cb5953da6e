using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>The operands of S = exp(LogDecay)·S + Gain·K Vᵀ and y = Scale·QᵀS + Skip·V, for each head.</summary>
/// <param name="Q">Per step, <c>[groups, keys]</c>.</param>
/// <param name="K">Per step, <c>[groups, keys]</c>.</param>
/// <param name="V">Per step, <c>[heads, values]</c>.</param>
/// <param name="Heads">How many states each sequence has.</param>
internal sealed record OuterScan(Signal Q, Signal K, Signal V, int Heads)
{
    /// <summary>Head j takes Q and K from group ⌊j·Groups/Heads⌋.</summary>
    public int Groups { get; init; } = Heads;

    /// <summary><c>[heads]</c> or <c>[heads, keys]</c>.</summary>
    public Signal? LogDecay { get; init; }

    /// <summary><c>[heads]</c>.</summary>
    public Signal? Gain { get; init; }

    /// <summary><c>[heads]</c>. The schedule sets it.</summary>
    public Signal? Skip { get; init; }

    public double Scale { get; init; } = 1;

    /// <summary>Whether y reads the state before the step, rather than after it.</summary>
    public bool ReadsFirst { get; init; }

    /// <summary>Whether the first and last states are <c>[heads, values, keys]</c>, as Mamba-2 has them.</summary>
    public bool KeysLast { get; init; }

    public Signal? Reset { get; init; }

    /// <summary><c>[heads, keys, values]</c>.</summary>
    public Signal? Initial { get; init; }

    public int Keys => Q.Width / Groups;

    /// <summary>Adds the scan to its operands' graph, with a name for its state.</summary>
    public OuterScanNode Apply(string name = "state")
    {
        var state = V.Graph.NewState(
            2L * Keys * V.Width, KeysLast ? Initial?.Transpose(V.Width) : Initial, name);
        var node = new OuterScanNode(
            V.Graph.NewSignal(Extent.PerStep, V.Width),
            this with
            {
                Q = Q.To(Extent.PerStep),
                K = K.To(Extent.PerStep),
                V = V.To(Extent.PerStep),
                LogDecay = LogDecay?.To(Extent.PerStep),
                Gain = Gain?.To(Extent.PerStep),
                Skip = Skip?.To(Extent.PerStep),
            },
            state);
        V.Graph.Add(node);
        return node;
    }

    /// <summary>
    /// The same scan of a value of 1, whose state is the weighted sum of the keys, <c>[heads, keys]</c>.
    /// </summary>
    public OuterScanNode ApplyToOnes(Signal? initial) =>
        (this with { V = V.Graph.Constant(1, Heads), Initial = initial }).Apply("normalizer");
}

/// <summary>The outer-product scan.</summary>
internal sealed class OuterScanNode(Signal y, OuterScan scan, StateSlot state)
    : Node(y, scan.Q, scan.K, scan.V, scan.LogDecay, scan.Gain, scan.Skip, scan.Reset, state.In)
{
    public override StateSlot State => state;

    /// <summary>The operands as the kernel takes them.</summary>
    public OuterScan Operands => scan;

    /// <summary>The state after the last step, shaped as the initial one.</summary>
    public Signal FinalState() => state.Out.Slice(0, state.Out.Width / 2).Transpose(scan.KeysLast ? scan.Keys : 1);

    public override long CheckpointBytes(Frame frame) =>
        frame.Queue.OuterScanCheckpointBytes(frame.Jet, Args(frame, frame.Values));

    public override void Forward(Frame frame) => frame.Queue.OuterScan(frame.Jet, Args(frame, frame.Values));

    public override void Backward(Frame frame) =>
        frame.Queue.OuterScanAdjoint(frame.Jet, Args(frame, frame.Values), Args(frame, frame.Cotangents));

    private OuterScanArgs Args(Frame frame, OperandTable table) => new()
    {
        Batch = frame.Batch,
        Steps = frame.Steps,
        Heads = scan.Heads,
        Groups = scan.Groups,
        Keys = scan.Keys,
        Values = scan.V.Width / scan.Heads,
        DecaysByKey = scan.LogDecay?.Width > scan.Heads,
        ReadsFirst = scan.ReadsFirst,
        KeysLead = scan.KeysLast,
        Scale = scan.Scale,
        Q = table[scan.Q],
        K = table[scan.K],
        V = table[scan.V],
        LogDecay = table[scan.LogDecay],
        Gain = table[scan.Gain],
        Skip = table[scan.Skip],
        Reset = frame.Indices(scan.Reset),
        StateIn = table[state.In],
        StateOut = table[state.Out],
        Y = table[Output],
        Checkpoints = frame.Checkpoints,
    };
}
