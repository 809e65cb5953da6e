using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>An RMS norm, or a LayerNorm without its bias.</summary>
internal sealed class NormNode(Signal x, Signal? weight, int groups, int groupWidth, double epsilon)
    : Node(x.Graph.NewSignal(x.Extent, x.Width), x, weight)
{
    public bool Centered { get; init; }

    public override void Forward(Frame frame) => frame.Queue.Norm(frame.Jet, Args(frame, frame.Values));

    public override void Backward(Frame frame) =>
        frame.Queue.NormAdjoint(frame.Jet, Args(frame, frame.Values), Args(frame, frame.Cotangents));

    private NormArgs Args(Frame frame, OperandTable table) => new()
    {
        Rows = frame.Rows(x),
        Groups = groups,
        GroupWidth = groupWidth,
        Epsilon = epsilon,
        Centered = Centered,
        X = table[x],
        Weight = table[weight],
        Y = table[Output],
    };
}
