using Pgf.Execution;
using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>A pointwise map of one signal, or of two with the same shape.</summary>
internal sealed class MapNode(MapFunction function, MapCombine combine, Signal x, Signal? other)
    : Node(x.Graph.NewSignal(x.Extent, x.Width), x, other)
{
    public override void Forward(Frame frame) => frame.Queue.Map(frame.Jet, Args(frame, frame.Values));

    public override void Backward(Frame frame) =>
        frame.Queue.MapAdjoint(frame.Jet, Args(frame, frame.Values), Args(frame, frame.Cotangents));

    private MapArgs Args(Frame frame, Bank bank) => new()
    {
        Rows = frame.Rows(x),
        Width = x.Width,
        Function = function,
        Combine = combine,
        X = bank[x],
        Other = bank[other],
        Y = bank[Output],
    };
}
