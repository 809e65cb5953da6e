using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>The operands of a linear layer: y = Activation(X·Weightᵀ + Bias) + Addend.</summary>
internal sealed record Projection(Signal X, Signal Weight)
{
    /// <summary>One row for all.</summary>
    public Signal? Bias { get; init; }

    /// <summary>The schedule sets this only where no adjoint runs.</summary>
    public MapFunction Activation { get; init; }

    public Signal? Addend { get; init; }
}

/// <summary>A linear layer.</summary>
internal sealed class ProjectNode(Signal y, Projection product)
    : Node(y, product.X, product.Weight, product.Bias, product.Addend), IMatrixReader
{
    public Projection Operands => product;

    public Signal Matrix => product.Weight;

    public override bool Screens => true;

    public override void Forward(Frame frame) => frame.Queue.MatMul(frame.Jet, AgainstWeight(frame) with
    {
        Columns = Output.Width,
        Depth = product.X.Width,
        RightTransposed = true,
        Left = frame.Values[product.X],
        Bias = frame.Values[product.Bias],
        Activation = product.Activation,
        Addend = frame.Values[product.Addend],
        Y = frame.Values[Output],
        Screen = frame.Screen,
    });

    // dx += dy·W, and dW += dyᵀ·x.
    public override void Backward(Frame frame)
    {
        var (x, weight, dy) = (product.X, product.Weight, frame.Cotangents[Output]);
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

        frame.PassCotangent(Output, product.Bias);
        frame.PassCotangent(Output, product.Addend);
    }

    private MatMulArgs AgainstWeight(Frame frame) => new()
    {
        Rows = frame.Rows(Output),
        RightIsConstant = Output.Extent == Extent.PerStep,
        RightType = frame.StoredType(Matrix),
        Right = frame.Values.Matrix(Matrix, product.X.Width),
    };
}
