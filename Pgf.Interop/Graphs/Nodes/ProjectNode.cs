using Pgf.Execution;
using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>A linear layer: y = x·Wᵀ + addend.</summary>
internal sealed class ProjectNode(Signal x, Signal weight, Signal? addend)
    : Node(x.Graph.NewSignal(x.Extent, weight.Width / x.Width), x, weight, addend), IMatrixReader
{
    public Signal Matrix => weight;

    public override void Forward(Frame frame) => frame.Queue.MatMul(frame.Jet, AgainstWeight(frame) with
    {
        Columns = Output.Width,
        Depth = x.Width,
        RightTransposed = true,
        Left = frame.Values[x],
        Addend = frame.Values[addend],
        Y = frame.Values[Output],
    });

    // dx += dy·W, and dW += dyᵀ·x.
    public override void Backward(Frame frame)
    {
        var dy = frame.Cotangents[Output];
        if (frame.Cotangents[x] is { IsPresent: true } dx)
        {
            frame.Queue.MatMul(
                frame.Jet, AgainstWeight(frame) with
                {
                    Columns = x.Width,
                    Depth = Output.Width,
                    Left = dy,
                    Addend = dx,
                    Y = dx,
                });
        }

        if (frame.Cotangents.Matrix(weight, x.Width) is { IsPresent: true } dWeight)
        {
            frame.Queue.MatMul(frame.Jet, new MatMulArgs
            {
                Rows = Output.Width,
                Columns = x.Width,
                Depth = frame.Rows(x),
                LeftTransposed = true,
                RightType = frame.Queue.Precision,
                Left = dy,
                Right = frame.Values[x],
                Addend = dWeight,
                Y = dWeight,
            });
        }

        if (addend is not null)
            frame.PassCotangent(Output, addend);
    }

    private MatMulArgs AgainstWeight(Frame frame) => new()
    {
        Rows = frame.Rows(x),
        RightIsConstant = x.Extent == Extent.PerStep,
        RightType = frame.StoredType(weight),
        Right = frame.Values.Matrix(weight, x.Width),
    };
}
