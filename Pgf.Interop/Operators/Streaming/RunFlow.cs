using Pgf.Calls;
using Pgf.Native;

namespace Pgf;

/// <summary>A flow of values.</summary>
public sealed unsafe class RunFlow : Flow
{
    internal RunFlow(Operator @operator, TensorSet x, CallOptions? options)
        : base(@operator, new Request(JetKind.Real, x), options)
    {
    }

    /// <inheritdoc/>
    public override RunFlow Fork(params ReadOnlySpan<int> sequences) =>
        Fork(sequences, (@operator, sets, options) => new RunFlow(@operator, sets[0], options));

    /// <summary>
    /// Takes a piece's per-step tensors, and writes those outputs that <paramref name="value"/> has a tensor for.
    /// </summary>
    public void Push(TensorSet x, Outputs value) => Push([x], [value]);

    /// <summary>Takes some steps of one sequence of a model's input, time-major, and writes their outputs.</summary>
    public void Push(ReadOnlySpan<float> u, Span<float> y)
    {
        fixed (float* input = u, value = y)
            Push(ids: false, [new(input, u.Length)], [new(value, y.Length)]);
    }

    /// <summary>Takes some tokens of one sequence of a language model, and writes their logits.</summary>
    public void Push(ReadOnlySpan<int> ids, Span<float> y)
    {
        fixed (void* input = ids, value = y)
            Push(ids: true, [new(input, ids.Length)], [new(value, y.Length)]);
    }
}
