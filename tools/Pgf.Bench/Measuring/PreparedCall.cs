namespace Pgf.Bench.Measuring;

/// <summary>
/// A call that has been made once, and is timed into the same results, so that no allocation is timed.
/// </summary>
internal sealed class PreparedCall(Operator @operator, Derivative call, TensorSet tensors, CallOptions? options = null)
{
    public TensorSet Tensors => tensors;

    public TensorSet Results { get; } = @operator.Evaluate(call, tensors, options);

    public Contender As(string name, Work work) =>
        new(name, work, () => @operator.EvaluateInto(call, tensors, Results, options));
}
