namespace Pgf.Graphs.Nodes;

/// <summary>A view of a signal through which no derivative passes.</summary>
internal sealed class DetachNode(Signal x) : Node(x.Graph.NewSignal(x.Extent, x.Width), x)
{
    public override bool OutputIsView => true;

    public override bool IsDifferentiable => false;

    public static Signal Of(Signal x) => x.Graph.Add(new DetachNode(x));

    public override void Forward(Frame frame) => frame.Values.Root(Output) = frame.Values[x].Plane(0);

    public override void Backward(Frame frame)
    {
    }
}
