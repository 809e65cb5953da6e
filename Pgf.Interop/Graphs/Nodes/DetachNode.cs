using Pgf.Execution;

namespace Pgf.Graphs.Nodes;

/// <summary>
/// A view of a signal through which no derivative passes. It does not count as a reader of that signal, so it serves
/// only in a plan that goes backwards, where every value lasts until its tile ends.
/// </summary>
internal sealed class DetachNode(Signal x) : Node(x.Graph.NewSignal(x.Extent, x.Width))
{
    public override bool OutputIsView => true;

    public static Signal Of(Signal x) => x.Graph.Add(new DetachNode(x));

    public override void Forward(Frame frame) => frame.Values.Root(Output) = frame.Values[x];

    public override void Backward(Frame frame)
    {
    }
}
