using Pgf.Graphs;
using Pgf.Models;
using Pgf.Planning;

namespace Pgf.Online;

/// <summary>
/// One recurrent layer with the number that is made of its outputs: a loss, which is a mean, or else the inner product
/// with a cotangent, which is a sum. The cotangent enters the graph as an input, just as targets do.
/// </summary>
internal sealed class Criterion
{
    /// <summary>The cotangent on the state after the last step.</summary>
    public const string FinalCotangent = Prefixes.Grad + "h";

    /// <param name="source">The operator, which is refused unless it is such a layer.</param>
    /// <param name="loss">The loss, or null for a cotangent.</param>
    /// <param name="refusal">What is exact for such a layer alone, why, and what serves instead.</param>
    public Criterion(Operator source, Loss? loss, string refusal)
    {
        if (source is not (SelectiveScan or Model { Architecture: PgfLayer }))
        {
            throw new InputException(
                $"This operator ({source.Signature}) is neither the selective scan nor a PGF layer. {refusal}");
        }

        (Source, Loss) = (source, loss);
    }

    public Operator Source { get; }

    public Loss? Loss { get; }

    /// <summary>The inputs together with the targets, or with the cotangent on <c>y</c>.</summary>
    public TensorSet Join(TensorSet x, TensorData? against)
    {
        var tensors = TensorSet.Of(x);
        if (against is not null)
            tensors[Loss is null ? Prefixes.Grad + "y" : Loss.Targets] = against;
        return tensors;
    }

    /// <summary>
    /// An open graph with no outputs, the signal that was <c>y</c>, and each step's terms, whose sum is wanted. There
    /// are none if the only cotangent is <see cref="FinalCotangent"/>, which is declared but not read.
    /// </summary>
    public (Graph Graph, Signal Y, Signal? Terms) Define(GraphSource source)
    {
        var graph = new Graph(source);
        Source.Define(graph);

        // Traces follow the scan's operands as its kernel takes them, with its bias and softplus.
        Fusion.MergeForAnyCall(graph);
        var y = graph.Outputs.Single(output => output.Name == "y").Signal;
        if (Loss is not null)
            return (graph, y, Loss.Extend(graph));

        var terms = graph.Has(Prefixes.Grad + "y") ? y * graph.PerStep(Prefixes.Grad + "y", "channels") : null;
        var final = Source is SelectiveScan ? graph.OptionalPerSequence(FinalCotangent, "channels", "states") : null;
        graph.ContinueFrom("y");
        return (terms ?? final) is not null
            ? (graph, y, terms)
            : throw new InputException($"The cotangent '{Prefixes.Grad}y' is missing. Give it, or use a loss.");
    }

    /// <summary>How many of so many steps, of all sequences together, count towards a mean.</summary>
    public long CountSteps(TensorSet tensors, long steps) =>
        Loss?.CountRows(steps, tensors.Find(Loss.Targets), tensors.Find(Graph.MaskName)) ?? steps;

    /// <summary>What turns the sum of so many steps' terms into the criterion.</summary>
    public double Scale(long steps, int termsPerStep) =>
        Loss is null ? 1 : steps == 0 ? 0 : 1 / ((double)steps * termsPerStep);
}
