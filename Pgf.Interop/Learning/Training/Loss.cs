using Pgf.Graphs;
using Pgf.Native;

namespace Pgf;

/// <summary>
/// How far an operator's output <c>y</c> is from its targets: the mean of terms that each depend on one step.
/// <see cref="Operator{TInputs}.WithLoss"/> gives its value and its derivatives.
/// </summary>
public sealed class Loss
{
    /// <summary>The name of the targets, in a graph and in messages.</summary>
    internal const string Targets = "targets";

    private readonly Func<Signal, Axis[], Signal> _terms;

    private Loss(string name, Func<Signal, Axis[], Signal> terms) => (Name, _terms) = (name, terms);

    /// <summary>The mean of (y − target)² over all elements. The targets have the shape of <c>y</c>.</summary>
    public static Loss MeanSquaredError { get; } =
        new("mean squared error", (y, row) => (y - y.Graph.PerStep(Targets, row)).Square());

    /// <summary>
    /// The mean of −log softmax(y)[target], in nats. The targets are integers, <c>[batch, length]</c>. A step whose
    /// target is negative does not count, and the mean of no steps is zero.
    /// </summary>
    public static Loss CrossEntropy { get; } =
        new("cross-entropy", (y, _) => -y.LogSoftmax(Classes(y.Graph, y.Width)));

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
            var row = Enumerable.Range(1, Math.Max(0, y.Graph.StepRank(Targets)))
                .Select(axis => (Axis)$"entries on axis {axis} of a target");
            return terms(y, y.Graph.PerStep(Targets, [.. row]));
        });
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
        if (output?.Signal.Extent != Extent.PerStep)
            throw new InputException("A loss needs an operator whose output y has a row for each step.");
        Axis[] row = [.. output.Shape.Skip(graph.HasBatchAxis ? 2 : 1).Select(size => (Axis)size)];
        var y = graph.ContinueFrom(output.Name);
        var terms = _terms(link?.Invoke(y) ?? y, row);
        return terms?.Graph == graph && terms.Extent == Extent.PerStep
            ? terms
            : throw new InputException("A loss must compute its terms from the signals that it is given.");
    }

    /// <summary>How many of so many steps count towards the mean.</summary>
    internal long CountSteps(TensorData? targets, long steps)
    {
        if (this != CrossEntropy)
            return steps;
        Span<int> classes = stackalloc int[4096];
        for (long start = 0; start < targets!.Count; start += classes.Length)
        {
            var piece = classes[..(int)Math.Min(classes.Length, targets.Count - start)];
            targets.CopyTo(start, piece);
            foreach (int target in piece)
                steps -= target < 0 ? 1 : 0;
        }

        return steps;
    }

    private static Signal Classes(Graph graph, int classes) =>
        graph.Peek(Targets).ElementType.IsFloatingPoint()
            ? throw new InputException(
                $"{Targets} is {graph.Peek(Targets)}. Cross-entropy expects integers: the class of each step.")
            : graph.Indices(Targets, int.MinValue, classes - 1);
}
