using Pgf.Calls;
using Pgf.Native;

namespace Pgf;

/// <summary>A flow of values and their tangents.</summary>
public sealed unsafe class JvpFlow : Flow
{
    internal JvpFlow(Operator @operator, TensorSet x, TensorSet v, CallOptions? options)
        : base(@operator, new Request(JetKind.Dual, x, v), options)
    {
    }

    /// <inheritdoc/>
    public override JvpFlow Fork(params ReadOnlySpan<int> sequences) =>
        Fork(sequences, (@operator, sets, options) => new JvpFlow(@operator, sets[0], sets[1], options));

    /// <summary>
    /// Takes a piece's per-step tensors and their direction, and writes the outputs that the sets have tensors for.
    /// </summary>
    public void Push(TensorSet x, TensorSet v, Outputs value, Outputs tangent) => Push([x, v], [value, tangent]);

    /// <summary>
    /// Takes some steps of one sequence of a model's input, time-major, and writes their outputs. An empty
    /// <paramref name="du"/> is zero, and an empty output is not written.
    /// </summary>
    public void Push(ReadOnlySpan<float> u, ReadOnlySpan<float> du, Span<float> y, Span<float> dy)
    {
        fixed (float* input = u, direction = du, value = y, tangent = dy)
        {
            Push(
                ids: false,
                [new(input, u.Length), new(direction, du.Length)],
                [new(value, y.Length), new(tangent, dy.Length)]);
        }
    }

    /// <summary>
    /// Takes some tokens of one sequence of a language model. The direction is the one in its weights.
    /// </summary>
    public void Push(ReadOnlySpan<int> ids, Span<float> y, Span<float> dy)
    {
        fixed (void* input = ids, value = y, tangent = dy)
            Push(ids: true, [new(input, ids.Length)], [new(value, y.Length), new(tangent, dy.Length)]);
    }
}
