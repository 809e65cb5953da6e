using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>The selective scan's operands, in the layouts that its users know.</summary>
/// <param name="U">Per step, <c>[channels]</c>.</param>
/// <param name="Delta">Per step, <c>[channels]</c>.</param>
/// <param name="A"><c>[channels, states]</c>.</param>
/// <param name="B">Per step, <c>[groups, states]</c>.</param>
/// <param name="C">Per step, <c>[groups, states]</c>.</param>
internal sealed record DiagonalScan(Signal U, Signal Delta, Signal A, Signal B, Signal C)
{
    public Discretization Discretization { get; init; }

    /// <summary>
    /// Whether each two states are one complex number. Then Delta may also be a weight, and B and C weights of A's
    /// shape.
    /// </summary>
    public bool IsComplex { get; init; }

    public Signal? Reset { get; init; }

    /// <summary><c>[channels, states]</c>.</summary>
    public Signal? Initial { get; init; }

    // The steps around the scan that its kernel can take. The schedule sets them.
    public bool Softplus { get; init; }

    public Signal? DeltaBias { get; init; }

    public Signal? Skip { get; init; }

    public Signal? Gate { get; init; }

    /// <summary>Adds the scan to its operands' graph.</summary>
    public DiagonalScanNode Apply()
    {
        // The kernels want channels as the last axis.
        var state = U.Graph.NewState(2L * A.Width, Initial?.Transpose(U.Width));
        var node = new DiagonalScanNode(
            U.Graph.NewSignal(Extent.PerStep, U.Width),
            this with
            {
                Delta = IsOfChannels(Delta) ? Delta.To(Extent.PerSequence) : Delta.To(Extent.PerStep),
                A = ByState(A),
                B = IsOfChannels(B) ? ByState(B) : B.To(Extent.PerStep),
                C = IsOfChannels(C) ? ByState(C) : C.To(Extent.PerStep),
                DeltaBias = DeltaBias?.To(Extent.PerSequence),
                Skip = Skip?.To(Extent.PerSequence),
            },
            state);
        U.Graph.Add(node);
        return node;
    }

    private bool IsOfChannels(Signal operand) => IsComplex && operand.Extent == Extent.Shared;

    private Signal ByState(Signal weight) => weight.Transpose(U.Width).To(Extent.PerSequence);
}

/// <summary>The diagonal scan.</summary>
internal sealed class DiagonalScanNode(Signal y, DiagonalScan scan, StateSlot state) : Node(
    y, scan.U, scan.Delta, scan.A, scan.B, scan.C, scan.DeltaBias, scan.Skip, scan.Gate, scan.Reset, state.In)
{
    public override StateSlot State => state;

    /// <summary>The operands as the kernel takes them.</summary>
    public DiagonalScan Operands => scan;

    private int States => scan.A.Width / scan.U.Width;

    /// <summary>The state after the last step, <c>[channels, states]</c>.</summary>
    public Signal FinalState() => state.Out.Slice(0, scan.A.Width).Transpose(States);

    public override long CheckpointBytes(Frame frame) =>
        frame.Queue.DiagonalScanCheckpointBytes(frame.Jet, Args(frame, frame.Values));

    public override void Forward(Frame frame) => frame.Queue.DiagonalScan(frame.Jet, Args(frame, frame.Values));

    public override void Backward(Frame frame) =>
        frame.Queue.DiagonalScanAdjoint(frame.Jet, Args(frame, frame.Values), Args(frame, frame.Cotangents));

    public DiagonalScanArgs Args(Frame frame, OperandTable table) => new()
    {
        Batch = frame.Batch,
        Steps = frame.Steps,
        Channels = scan.U.Width,
        States = States,
        Groups = scan.IsComplex ? 1 : scan.B.Width / States,
        Discretization = scan.Discretization,
        Softplus = scan.Softplus,
        IsComplex = scan.IsComplex,
        U = table[scan.U],
        Delta = table[With(Extent.PerStep, scan.Delta)],
        DeltaBias = table[With(Extent.PerSequence, scan.Delta) ?? scan.DeltaBias],
        A = table[scan.A],
        B = table[With(Extent.PerStep, scan.B)],
        C = table[With(Extent.PerStep, scan.C)],
        ChannelB = table[With(Extent.PerSequence, scan.B)],
        ChannelC = table[With(Extent.PerSequence, scan.C)],
        Skip = table[scan.Skip],
        Gate = table[scan.Gate],
        Reset = frame.Indices(scan.Reset),
        StateIn = table[state.In],
        StateOut = table[state.Out],
        Y = table[Output],
        Checkpoints = frame.Checkpoints,
    };

    private static Signal? With(Extent extent, Signal signal) => signal.Extent == extent ? signal : null;
}
