using Pgf.Cli.Experiments.Baselines;
using Pgf.Cli.Experiments.Reference;
using Pgf.Cli.Experiments.Trials;
using Pgf.Cli.Plots;

namespace Pgf.Cli.Experiments.Paper;

/// <summary>The memory and the error of one gradient in all the weights.</summary>
internal sealed class TrainingCost()
    : Experiment(
        "training-step", "Training step", "Backpropagation 192 to 4,653 MB, PGF 210 to 3,696 MB; error 3.4e-8.")
{
    private const double PaperError = 3.4e-8;
    private static readonly Method[] Methods = [Method.Backpropagation, Method.Checkpointing, Method.Grad];

    public override Findings Run(ExperimentSetup setup)
    {
        int[] lengths = setup.Pick<int[]>([1000, 5000, 10_000, 20_000], [1000, 5000], [150]);
        int width = setup.Pick(128, 128, 32);
        var series = new TrialSeries(setup, Methods, lengths, (method, length) => new(method, width, length));
        var errors = lengths.Zip(setup.InParallel(lengths, length => Errors(setup, width, length))).ToDictionary();
        double Error(Method method, int length) => errors[length][method];
        double Worst(Method method) => lengths.Select(length => Error(method, length)).Worst();

        Axis steps = new("steps") { Min = 0 }, error = Axis.Log("relative error") with { Min = 1e-8, Max = 1e-5 };
        var accuracy = series.Draw(new("Error of the gradient", steps, error), Error, labelled: false);
        var ranges = Methods.Select(method =>
            $"{TrialSeries.Label(method)} {series[method, lengths[0]].Megabytes:N0} to "
            + $"{series[method, lengths[^1]].Megabytes:N0} MB, error {Worst(method):0.0e0}.");
        return new(
            series.ToSheet("relative_error", Error),
            [series.MemoryChart(steps, new("MB") { Min = 0 }), accuracy],
            string.Join(' ', ranges) + (Worst(Method.Grad) <= PaperError ? "" : " Our error is **above** the paper's.")
                + series.Omissions,
            $"D = {width} and log|A| = {LayerProblem.PaperLogRate}, for L from {lengths[0]:N0} to {lengths[^1]:N0}. "
                + "Each method computes the output and the gradient in the input and every weight. The error is that "
                + "of all the weights' gradients as one vector, and the table gives its largest. The paper's figure is "
                + "a different quantity: its code compares two float32 tangents, on inputs of size 0.01, and computes "
                + "no gradient in the weights by PGF.");
    }

    private static Dictionary<Method, double> Errors(ExperimentSetup setup, int width, int length)
    {
        var problem = LayerProblem.Draw(width, length, _ => LayerProblem.PaperLogRate);
        var reference = new ReferenceLayer(problem, setup.Cancellation).Gradient();
        double[] expected = [.. problem.Weights.Keys.SelectMany(name => reference[name])];
        double Error(TensorSet gradient) =>
            Statistics.RelativeError(
                [.. problem.Weights.Keys.SelectMany(name => gradient[name].ToArray<double>())], expected);
        return new()
        {
            [Method.Backpropagation] = Error(Baseline.Backpropagation(problem)),
            [Method.Checkpointing] = Error(Baseline.Checkpointing(problem)),
            [Method.Grad] = Error(problem.Gradient(setup.Device, setup.Options)),
        };
    }
}
