namespace Pgf.Graphs.Nodes;

/// <summary>A signal's columns from the last to the first. It is its own adjoint.</summary>
internal sealed class ReverseNode : Node
{
    private readonly Signal _lastIn;
    private readonly Signal _lastOut;

    public ReverseNode(Signal x)
        : base(x.Graph.NewSignal(x.Extent, x.Width), x) =>
        (_lastIn, _lastOut) = (x.Slice(x.Width - 1, 1), Output.Slice(x.Width - 1, 1));

    private Regrouping Downwards => new(Reduces: false, Output.Width, 1, -1, 1);

    public override void Forward(Frame frame) =>
        Downwards.Run(frame, frame.Rows(Output), frame.Values[_lastIn], frame.Values[Output], accumulate: false);

    public override void Backward(Frame frame) => Downwards.Run(
        frame, frame.Rows(Output), frame.Cotangents[_lastOut], frame.Cotangents[Inputs[0]], accumulate: true);
}
