using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>
/// The running maximum m′ = max(logForget + m, logInput) of each column, and the gates relative to it.
/// </summary>
internal sealed class StabilizerNode(Signal logForget, Signal logInput, Signal? reset, StateSlot state)
    : Node(logInput.Graph.NewSignal(Extent.PerStep, 3L * logInput.Width), logForget, logInput, reset, state.In)
{
    public override StateSlot State => state;

    /// <summary>logForget + m − m′.</summary>
    public Signal LogForget => Output.Slice(0, Heads);

    /// <summary>logInput − m′.</summary>
    public Signal LogInput => Output.Slice(Heads, Heads);

    public Signal Maximum => Output.Slice(2 * Heads, Heads);

    private int Heads => logInput.Width;

    public static StabilizerNode Apply(Signal logForget, Signal logInput, Signal? initial, Signal? reset)
    {
        var node = new StabilizerNode(
            logForget, logInput, reset, logInput.Graph.NewState(2L * logInput.Width, initial, "maximum"));
        logInput.Graph.Add(node);
        return node;
    }

    public Signal FinalState() => state.Out.Slice(0, Heads);

    public override void Forward(Frame frame) => frame.Queue.Stabilizer(frame.Jet, Args(frame, frame.Values));

    public override void Backward(Frame frame) =>
        frame.Queue.StabilizerAdjoint(frame.Jet, Args(frame, frame.Values), Args(frame, frame.Cotangents));

    private StabilizerArgs Args(Frame frame, OperandTable table) => new()
    {
        Batch = frame.Batch,
        Steps = frame.Steps,
        Heads = Heads,
        LogForget = table[logForget],
        LogInput = table[logInput],
        Reset = frame.Indices(reset),
        StateIn = table[state.In],
        StateOut = table[state.Out],
        Y = table[Output],
    };
}
