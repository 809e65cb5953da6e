using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf;

// The operations that mix a row's columns.
public sealed partial class Signal
{
    /// <summary>A linear layer, weight·row + addend.</summary>
    /// <param name="weight">A weight of shape <c>[outputs, this width]</c>.</param>
    /// <param name="addend">A bias or a residual.</param>
    public Signal Project(Signal weight, Signal? addend = null)
    {
        if (weight.Extent != Extent.Shared || weight.Width % Width != 0)
            throw new InputException($"A projection of {Width} columns needs a weight of shape [outputs, {Width}].");
        if (addend is not null && addend.Width != weight.Width / Width)
            throw new InputException($"A projection to {weight.Width / Width} columns cannot add {addend.Width}.");
        var product = addend?.Extent == Extent.Shared
            ? new Projection(this, weight) { Bias = addend }
            : new Projection(this, weight) { Addend = addend?.To(Extent) };
        return Graph.Add(new ProjectNode(Graph.NewSignal(Extent, weight.Width / Width), product));
    }

    /// <summary>The RMS norm of each of so many groups of columns, times a weight if there is one.</summary>
    public Signal RmsNorm(double epsilon, Signal? weight = null, int groups = 1)
    {
        if (weight is not null && weight.Width != Width)
            throw new InputException($"A norm of {Width} columns needs a weight of as many, not of {weight.Width}.");
        return Graph.Add(new NormNode(this, weight?.To(Extent), groups, Part(groups), epsilon));
    }

    /// <summary>The log-softmax of each row.</summary>
    public Signal LogSoftmax() => LogSoftmax(null);

    /// <summary>The sum of each run of so many adjacent columns.</summary>
    public Signal Sum(int run) =>
        run == 1 ? this : Regroup(new(Reduces: true, Part(run), run, run, 1), new(false, Width / run, run, 1, 0));

    /// <summary>Each column so many times over: a, a, b, b.</summary>
    public Signal Repeat(int times) =>
        Count(times) == 1 ? this : Regroup(new(false, Width, times, 1, 0), new(true, Width, times, times, 1));

    /// <summary>The whole row so many times over: a, b, a, b.</summary>
    public Signal RepeatRow(int times) =>
        Count(times) == 1 ? this : Regroup(new(false, times, Width, 0, 1), new(true, Width, times, 1, Width));

    /// <summary>Reads each row as a matrix of so many rows, and transposes that.</summary>
    public Signal Transpose(int rows)
    {
        int columns = Part(rows);
        return rows == 1 || columns == 1
            ? this
            : Regroup(new(false, columns, rows, 1, columns), new(false, rows, columns, 1, rows));
    }

    /// <summary>The columns of several signals side by side.</summary>
    public static Signal Join(params Signal[] parts)
    {
        if (parts.Length == 0)
            throw new InputException("There are no signals to join. Expected at least one.");
        var extent = parts.Max(part => part.Extent);
        return parts[0].Graph.Add(new JoinNode([.. parts.Select(part => part.To(extent))]));
    }

    /// <summary>The log-softmax of each row; or, given an index for each row, its entry there alone.</summary>
    internal Signal LogSoftmax(Signal? targets) => Graph.Add(new LogSoftmaxNode(this, targets));

    /// <summary>The rows of this table, <c>[vocabulary, width]</c>, that the ids name.</summary>
    internal Signal Embed(Signal ids, int width) => Graph.Add(new EmbedNode(this, ids, width));

    /// <summary>A weight as if each sequence, or each step, had its own. It takes no memory.</summary>
    internal Signal To(Extent extent)
    {
        if (extent == Extent)
            return this;
        if (Extent != Extent.Shared)
            throw new InputException("Only a weight can be repeated for every sequence or every step.");
        return Graph.Add(new BroadcastNode(this, extent));
    }

    /// <summary>The columns from the last to the first.</summary>
    internal Signal Reverse() => Graph.Add(new ReverseNode(this));

    /// <summary>As <see cref="RmsNorm"/>, once each group's mean has been taken away.</summary>
    internal Signal LayerNorm(double epsilon, Signal weight, int groups = 1) =>
        Graph.Add(new NormNode(this, weight.To(Extent), groups, Part(groups), epsilon) { Centered = true });

    /// <summary>A copy of this signal's columns in a signal of their own.</summary>
    internal Signal Copy() => Regroup(Regrouping.Copy(Width), Regrouping.Copy(Width));

    private static int Count(int times) =>
        times > 0 ? times : throw new InputException($"Columns cannot be repeated {times} times. Expected 1 or more.");

    private Signal Regroup(Regrouping forward, Regrouping adjoint) =>
        Graph.Add(new RegroupNode(this, Graph.NewSignal(Extent, forward.Width), forward, adjoint));

    private int Part(int parts) => parts > 0 && Width % parts == 0
        ? Width / parts
        : throw new InputException($"{Width} columns do not divide by {parts}.");
}
