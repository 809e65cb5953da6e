using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>A gather or a reduction of columns, as <see cref="RegroupArgs"/> defines them.</summary>
internal readonly record struct Regrouping(bool Reduces, int Outer, int Inner, int OuterStep, int InnerStep)
{
    public long Width => Reduces ? Outer : (long)Outer * Inner;

    public static Regrouping Copy(int width) => new(false, 1, width, 0, 1);

    public void Run(Frame frame, int rows, in Native.Operand x, in Native.Operand y, bool accumulate)
    {
        var args = new RegroupArgs
        {
            Rows = rows,
            Outer = Outer,
            Inner = Inner,
            OuterStep = OuterStep,
            InnerStep = InnerStep,
            Accumulate = accumulate,
            X = x,
            Y = y,
        };
        if (Reduces)
            frame.Queue.Reduce(frame.Jet, args);
        else
            frame.Queue.Gather(frame.Jet, args);
    }
}

/// <summary>A copy, transpose, repeat or sum of columns. Its adjoint is another of these.</summary>
internal sealed class RegroupNode(Signal x, Signal y, Regrouping forward, Regrouping adjoint) : Node(y, x)
{
    /// <summary>If each column is only repeated, how often; else 0.</summary>
    public int Repeats => forward is { Reduces: false, OuterStep: 1, InnerStep: 0 } ? forward.Inner : 0;

    public override void Forward(Frame frame) =>
        forward.Run(frame, frame.Rows(x), frame.Values[x], frame.Values[Output], accumulate: false);

    public override void Backward(Frame frame) =>
        adjoint.Run(frame, frame.Rows(x), frame.Cotangents[Output], frame.Cotangents[x], accumulate: true);
}
