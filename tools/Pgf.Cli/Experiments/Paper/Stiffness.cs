using Pgf.Cli.Experiments.Reference;
using Pgf.Cli.Plots;

namespace Pgf.Cli.Experiments.Paper;

/// <summary>
/// The tangent's error from very slow to very fast decay, beside the other ways to compute it in float32.
/// </summary>
internal sealed class Stiffness() : Experiment("stiffness", "Stiffness", "Stable for log A from −8 to −1.")
{
    private static readonly (string Name, Func<Recurrence>? Create)[] Forms =
    [
        ("Pgf", null),
        ("Plain float32 loop", () => new PlainLoop<float>()),
        ("Unshifted sums", () => new CumulativeSums(shifted: false)),
        ("The paper's shifted sums", () => new CumulativeSums(shifted: true)),
    ];

    public override Findings Run(ExperimentSetup setup)
    {
        var (width, length, stride) = setup.Pick((32, 10_000, 1), (16, 2000, 1), (16, 200, 4));
        var samples = setup.InParallel([.. Enumerable.Range(-8, 17).Where(logRate => logRate % stride == 0)], logRate =>
        {
            var problem = LayerProblem.Draw(width, length, _ => logRate);
            var reference = new ReferenceLayer(problem, setup.Cancellation);
            double[] expected = reference.Tangent();
            TensorData Tangent(Func<Recurrence>? create) => create is null
                ? problem.Tangent(setup.Device, setup.Options)
                : TensorData.From(reference.Tangent(create()), expected.Length).Held();
            return Array.ConvertAll(Forms, form => new Sample(
                form.Name, logRate, Statistics.RelativeError(Tangent(form.Create), expected)));
        }).SelectMany(run => run).ToList();

        var errors = Axis.Log("relative error of the tangent") with { Min = 1e-8, Max = 1e-4 };
        var chart = new Chart("", new("log|A|: slow decay on the left, fast on the right"), errors);
        var summaries = new List<string>();
        foreach (var (index, form) in samples.GroupBy(sample => sample.Form).Index())
        {
            var logRates = form.Select(sample => (double)sample.LogRate);
            bool dashed = index == Forms.Length - 1;
            chart.Line(form.Key, logRates, form.Select(sample => sample.Error), dashed: dashed, markers: true);
            summaries.Add(form.FirstOrDefault(sample => !double.IsFinite(sample.Error)) is { } first
                ? $"{form.Key}: **not finite** from log A = {first.LogRate}."
                : $"{form.Key}: at most {form.Max(sample => sample.Error):0.0e0}.");
        }

        var overflow = samples.Find(sample => sample.Form == Forms[^1].Name && !double.IsFinite(sample.Error));
        if (overflow is not null)
            chart.VerticalLine(null, overflow.LogRate).Note("from here on the sums overflow", overflow.LogRate, 1e-6);
        return new(
            new(
                ["form", "log_a", "relative_error"],
                samples.Select(sample => new object[] { sample.Form, sample.LogRate, sample.Error })),
            [chart],
            $"For log A from −8 to 8. {string.Join(' ', summaries)}",
            $"D = {width} and L = {length:N0}, with every state at A = −exp(log A). The sums are the paper's "
                + $"cumulative form in tiles of {CumulativeSums.TileSteps} steps. They and the plain loop have only "
                + "the recurrence and the result in float32 and all else in float64, which favours them; Pgf is "
                + "float32 throughout. The paper's range is that of slow decay, where no exponential is large. Its "
                + "shift takes off just the first step's decay, so it overflows much as the unshifted form does, once "
                + "a tile decays by more than e⁸⁸. Mamba's usual initialisation has log A from 0 to 2.8.");
    }

    private sealed record Sample(string Form, int LogRate, double Error);
}
