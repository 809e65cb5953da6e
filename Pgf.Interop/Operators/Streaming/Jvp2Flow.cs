using Pgf.Calls;
using Pgf.Native;

namespace Pgf;

/// <summary>A flow of values, their tangents in two directions, and their second derivative in both.</summary>
public sealed unsafe class Jvp2Flow : Flow
{
    internal Jvp2Flow(Operator @operator, TensorSet x, TensorSet v, TensorSet w, CallOptions? options)
        : base(@operator, new Request(JetKind.HyperDual, x, v, w), options)
    {
    }

    /// <inheritdoc/>
    public override Jvp2Flow Fork(params ReadOnlySpan<int> sequences) =>
        Fork(sequences, (@operator, sets, options) => new Jvp2Flow(@operator, sets[0], sets[1], sets[2], options));

    /// <summary>
    /// Takes a piece's per-step tensors and their directions, and writes the outputs that the sets have tensors for.
    /// </summary>
    public void Push(
        TensorSet x, TensorSet v, TensorSet w, Outputs value, Outputs tangent, Outputs tangent2, Outputs second) =>
        Push([x, v, w], [value, tangent, tangent2, second]);

    /// <summary>
    /// Takes some steps of one sequence of a model's input, time-major, and writes their outputs. An empty direction is
    /// zero, and an empty output is not written.
    /// </summary>
    public void Push(
        ReadOnlySpan<float> u, ReadOnlySpan<float> v, ReadOnlySpan<float> w, Span<float> y, Span<float> tangent,
        Span<float> tangent2, Span<float> second)
    {
        fixed (float* x = u, xv = v, xw = w, value = y, yv = tangent, yw = tangent2, yvw = second)
        {
            Push(
                ids: false,
                [new(x, u.Length), new(xv, v.Length), new(xw, w.Length)],
                [new(value, y.Length), new(yv, tangent.Length), new(yw, tangent2.Length), new(yvw, second.Length)]);
        }
    }
}
