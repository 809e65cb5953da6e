namespace Pgf.Graphs.Nodes;

/// <summary>
/// One row seen as many, through a stride of zero. Its cotangent has real rows, which the adjoint sums.
/// </summary>
internal sealed class BroadcastNode(Signal x, Extent extent) : Node(x.Graph.NewSignal(extent, x.Width), x)
{
    public override bool OutputIsView => true;

    public override void Forward(Frame frame) => frame.Values.Root(Output) = frame.Values[x];

    public override void Backward(Frame frame) => frame.PassCotangent(Output, x);
}
