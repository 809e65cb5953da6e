using Pgf.Graphs;

namespace Pgf.Online;

/// <summary>Room in the workspace, for each sequence, that a later node writes to. It starts as zero.</summary>
internal sealed class ScratchNode(Signal room) : Node(room)
{
    public override bool HasEffects => true;

    public static Signal In(Graph graph, long width) =>
        graph.Add(new ScratchNode(graph.NewSignal(Extent.PerSequence, width)));

    public static void Clear(Frame frame, Signal room) =>
        frame.Queue.Clear(frame.Values[room].Planes[0], frame.Values[room].Stride * frame.Rows(room));

    public override void Forward(Frame frame) => Clear(frame, Output);

    public override void Backward(Frame frame)
    {
    }
}
