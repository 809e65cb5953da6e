using Pgf.Graphs;
using Pgf.Native;

namespace Pgf;

/// <summary>
/// How far an operator's output <c>y</c> is from its targets: the mean of terms that each depend on one row of it,
/// which is a step or, behind a pooled head, a sequence. A step whose <c>attention_mask</c> is 0 does not count.
/// <see cref="Operator{TInputs}.WithLoss"/> gives its value and its derivatives.
/// </summary>
public sealed class Loss
{
    /// <summary>The name of the targets, in a graph and in messages.</summary>
    internal const string Targets = "targets";

    private readonly Func<Signal, Axis[], Signal> _terms;
    private readonly bool _takesClasses;

    private Loss(string name, Func<Signal, Axis[], Signal> terms, bool takesClasses = false) =>
        (Name, _terms, _takesClasses) = (name, terms, takesClasses);

    /// <summary>The mean of (y − target)² over all elements. The targets have the shape of <c>y</c>.</summary>
    public static Loss MeanSquaredError { get; } =
        new("mean squared error", (y, row) => (y - y.Graph.Input(Targets, y.Extent, row)).Square());

    /// <summary>
    /// The mean of −log softmax(y)[target], in nats. The targets are integers, one for each row of <c>y</c>. A row
    /// whose target is negative does not count, and the mean of no rows is zero.
    /// </summary>
    public static Loss CrossEntropy { get; } = new("cross-entropy", (y, _) => -y.LogSoftmax(Classes(y)), true);

    internal string Name { get; }

    /// <summary>The mean, over all steps and columns, of a formula of the output and its targets.</summary>
    /// <param name="terms">
    /// Takes a tile of <c>y</c> and of the targets, which may be any numbers <c>[batch, length, …]</c>, and gives one
    /// or more terms for each step.
    /// </param>
    public static Loss Custom(Func<Signal, Signal, Signal> terms)
    {
        ArgumentNullException.ThrowIfNull(terms);
        return new("custom loss", (y, _) =>
        {
            int rank = Math.Max(0, y.Graph.StepRank(Targets, y.Extent));
            if (rank == 0 && y.Width > 1 && y.Graph.Peek(Targets).ElementType is ElementType.Int32 or ElementType.Int64)
            {
                throw new InputException(
                    $"{Targets} has one integer for each row of {y.Width} outputs. If it is a class, use "
                    + "Loss.CrossEntropy or Loss.OfClasses. If it is a number for all columns, give it as a float.");
            }

            var row = Enumerable.Range(1, rank).Select(axis => (Axis)$"entries on axis {axis} of a target");
            return terms(y, y.Graph.Input(Targets, y.Extent, [.. row]));
        });
    }

    /// <summary>A custom loss whose targets are classes, as for <see cref="CrossEntropy"/>.</summary>
    /// <param name="terms">
    /// Takes a tile of <c>y</c> and of the targets as one-hot rows, and gives each row's terms.
    /// </param>
    public static Loss OfClasses(Func<Signal, Signal, Signal> terms)
    {
        ArgumentNullException.ThrowIfNull(terms);
        return new("custom loss of classes", (y, _) =>
        {
            // As indices the classes are checked, and as numbers they are compared with each column's.
            Classes(y);
            var classes = y.Graph.AsNumbers(Targets, y.Extent);
            var columns = y.Graph.Constant([.. Enumerable.Range(0, y.Width).Select(column => (double)column)]);
            return terms(y, (1 - (classes - columns).Abs()).Max(0)) * (classes + 1).Max(0).Min(1);
        }, true);
    }

    /// <summary>The mean, over all steps and columns, of a formula of the output alone. It takes no targets.</summary>
    public static Loss Custom(Func<Signal, Signal> terms)
    {
        ArgumentNullException.ThrowIfNull(terms);
        return new("custom loss", (y, _) => terms(y));
    }

    /// <summary>What the loss is called.</summary>
    public override string ToString() => Name;

    /// <summary>Withdraws a graph's outputs, declares <see cref="Targets"/>, and gives each step's terms.</summary>
    /// <param name="graph">An operator's graph, not yet sealed.</param>
    /// <param name="link">Stands between <c>y</c> and the loss.</param>
    internal Signal Extend(Graph graph, Func<Signal, Signal>? link = null)
    {
        var output = graph.Outputs.FirstOrDefault(candidate => candidate.Name == "y");
        if (output is null or { Signal.Extent: Extent.Shared })
            throw new InputException("A loss needs an operator whose output y has a row for each step or sequence.");
        Axis[] row = [.. output.Shape[^output.RowRank..].Select(size => (Axis)size)];
        var y = graph.ContinueFrom(output.Name);
        var terms = _terms(link?.Invoke(y) ?? y, row);
        if (terms?.Graph != graph || terms.Extent != y.Extent)
            throw new InputException("A loss must compute its terms from the signals that it is given.");
        return y.Extent == Extent.PerStep && graph.Mask() is { } mask ? terms * mask : terms;
    }

    /// <summary>How many of so many rows count towards the mean, given their targets and their mask.</summary>
    internal long CountRows(long rows, TensorData? targets, TensorData? mask)
    {
        targets = _takesClasses ? targets : null;
        Span<int> classes = stackalloc int[2048];
        Span<float> weights = stackalloc float[2048];
        weights.Fill(1);
        for (long start = 0, all = rows; start < all && (targets ?? mask) is not null; start += classes.Length)
        {
            int count = (int)Math.Min(classes.Length, all - start);
            targets?.CopyTo(start, classes[..count]);
            mask?.CopyTo(start, weights[..count]);
            for (int index = 0; index < count; index++)
                rows -= classes[index] < 0 || weights[index] == 0 ? 1 : 0;
        }

        return rows;
    }

    private static Signal Classes(Signal y) => y.Graph.Peek(Targets).ElementType.IsFloatingPoint()
        ? throw new InputException(
            $"{Targets} is {y.Graph.Peek(Targets)}. This loss expects integers: the class of each step.")
        : y.Graph.Indices(Targets, int.MinValue, y.Width - 1, y.Extent);
}
