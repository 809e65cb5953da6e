using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>A log-softmax, whole or at each row's target.</summary>
internal sealed class LogSoftmaxNode(Signal x, Signal? targets)
    : Node(x.Graph.NewSignal(x.Extent, targets is null ? x.Width : 1), x, targets)
{
    public override void Forward(Frame frame) => frame.Queue.LogSoftmax(frame.Jet, Args(frame, frame.Values));

    public override void Backward(Frame frame) =>
        frame.Queue.LogSoftmaxAdjoint(frame.Jet, Args(frame, frame.Values), Args(frame, frame.Cotangents));

    private LogSoftmaxArgs Args(Frame frame, OperandTable table) => new()
    {
        Rows = frame.Rows(x),
        Width = x.Width,
        X = table[x],
        Targets = frame.Indices(targets),
        Y = table[Output],
    };
}
