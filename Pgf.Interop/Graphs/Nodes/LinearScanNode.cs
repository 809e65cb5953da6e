using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>The scan h = a·h + b. An absent a is 1, and an absent b is 0.</summary>
internal sealed class LinearScanNode(Signal? a, Signal? b, Signal? reset, StateSlot state)
    : Node(state.In.Graph.NewSignal(Extent.PerStep, state.In.Width / 2), a, b, reset, state.In)
{
    public override StateSlot State => state;

    /// <summary>Adds the scan to its operands' graph. Returns the state after each step, and after the last.</summary>
    public static (Signal Y, Signal H) Apply(Signal a, Signal b, Signal? initial, Signal? reset)
    {
        var state = b.Graph.NewState(2L * b.Width, initial);
        var y = b.Graph.Add(new LinearScanNode(a.To(Extent.PerStep), b.To(Extent.PerStep), reset, state));
        return (y, state.Out.Slice(0, b.Width));
    }

    /// <summary>The same scan with no b, over another state.</summary>
    public LinearScanNode WithoutDrive(StateSlot other) => new(a, null, reset, other);

    public override void Forward(Frame frame) => frame.Queue.LinearScan(frame.Jet, Args(frame, frame.Values));

    public override void Backward(Frame frame) =>
        frame.Queue.LinearScanAdjoint(frame.Jet, Args(frame, frame.Values), Args(frame, frame.Cotangents));

    private LinearScanArgs Args(Frame frame, OperandTable table) => new()
    {
        Batch = frame.Batch,
        Steps = frame.Steps,
        Channels = Output.Width,
        A = table[a],
        B = table[b],
        Reset = frame.Indices(reset),
        StateIn = table[state.In],
        StateOut = table[state.Out],
        Y = table[Output],
    };
}
