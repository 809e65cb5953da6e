using Pgf.Graphs;

namespace Pgf;

/// <summary>
/// Another formula over an operator's weights, which it shares on the device: the operator followed by a loss, say, or
/// a language model with another kind of input.
/// </summary>
internal sealed class DerivedOperator(Operator source, string purpose, Action<Graph> define)
    : Operator<TensorSet>(source.Device, source.Weights, source.Resident)
{
    internal override string Signature => $"{purpose} of {source.Signature}";

    internal override int OpeningSteps => source.OpeningSteps;

    internal override void Define(Graph graph) => define(graph);

    internal override (string Name, int Width) SpanInput(bool ids) => source.SpanInput(ids);
}
