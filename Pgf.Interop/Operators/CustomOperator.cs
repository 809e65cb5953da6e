using Pgf.Graphs;

namespace Pgf;

/// <summary>
/// The base of an operator of your own. Write its formula once, from signals and scans; it then has all five calls and
/// streaming, on every device and in every precision.
/// </summary>
/// <typeparam name="TInputs"><see cref="TensorSet"/> itself, or a subclass with a property for each tensor.</typeparam>
public abstract class CustomOperator<TInputs> : Operator<TInputs>
    where TInputs : TensorSet, new()
{
    /// <param name="device">Where it runs.</param>
    protected CustomOperator(Device device)
        : base(device)
    {
    }

    internal sealed override string Signature => GetType().ToString();

    internal sealed override void Define(Graph graph)
    {
        Define(new Formula(graph));
        if (graph.Outputs.Count == 0)
            throw new InputException($"{GetType().Name} has no output. Name one with Formula.Output.");
    }

    /// <summary>
    /// Declares the tensors, composes signals and names the outputs. It runs once for each call or flow, perhaps on
    /// several threads at once, and computes nothing itself.
    /// </summary>
    protected abstract void Define(Formula formula);
}
