using Pgf.Graphs;

namespace Pgf.Online;

/// <summary>
/// Room in the workspace that a later node writes to. It starts as zero: with each tile, if it is per step.
/// </summary>
internal sealed class ScratchNode(Signal room) : Node(room)
{
    public override bool HasEffects => true;

    public static Signal In(Graph graph, Extent extent, long width) =>
        graph.Add(new ScratchNode(graph.NewSignal(extent, width)));

    public static void Clear(Frame frame, Signal room) =>
        frame.Queue.Clear(frame.Values[room].Planes[0], frame.Values[room].Stride * frame.Rows(room));

    public override void Forward(Frame frame) => Clear(frame, Output);

    public override void Backward(Frame frame)
    {
    }
}
