using Pgf.Cli.Experiments;
using Pgf.Cli.Experiments.Baselines;
using Pgf.Cli.Experiments.Reference;
using Pgf.Cli.Experiments.Trials;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cli.Experiments;

public sealed class ExperimentPartsTests
{
    [TestCase(3)]
    [TestCase(49)]
    [TestCase(300)]
    public void Backpropagation_gives_every_gradient_of_the_float64_loop_with_or_without_checkpoints(int length)
    {
        var problem = LayerProblem.Draw(width: 32, length, state => state - 4, states: 7);
        var expected = new ReferenceLayer(problem, default).Gradient();
        foreach (var gradient in new[] { Baseline.Backpropagation(problem), Baseline.Checkpointing(problem) })
        {
            gradient.Keys.Should().BeEquivalentTo(problem.Weights.Keys.Append("u"));
            foreach (var (name, tensor) in gradient)
                Statistics.RelativeError(tensor, expected[name]).Should().BeLessThan(2e-5, name);
        }
    }

    // With one degree of freedom p = 1 − 2·atan(t)/π, and here t = √3. With two, p = 1 − |r|, and here r = 0.8.
    [TestCase(new double[] { 0, 1, 1 }, 0.5, 1 / 3.0)]
    [TestCase(new double[] { 4, 2, 3, 1 }, -0.8, 0.2)]
    [TestCase(new double[] { 1, 0, 0, 1 }, 0, 1)]
    public void A_fit_has_the_slope_and_p_value_of_Students_test(double[] values, double slope, double p)
    {
        var trend = Statistics.Fit(values.Select((value, index) => ((double)index, value)));
        trend.Slope.Should().BeApproximately(slope, 1e-12);
        trend.P.Should().BeApproximately(p, 1e-6);
    }

    [Test]
    public void A_trial_that_would_exhaust_the_machine_is_left_out_and_named()
    {
        var setup = new ExperimentSetup(TestDevice.Cpu, Scale.Tiny, new());
        var series = new TrialSeries(
            setup, [Method.Backpropagation], [2_000_000_000], (method, steps) => new(method, 4096, steps));
        series.Omissions.Should().Contain("Backpropagation at L = 2,000,000,000 does not fit");
    }

    [Test]
    public void One_experiment_writes_its_table_and_its_plot()
    {
        using var folder = new TemporaryFolder();
        PgfCommand.Run("experiment", "ghost-pulse", "--quick", "--device", "cpu", "--out", folder["new"])
            .ShouldSucceed().Out.Should().Contain("Exactly zero before it");
        Directory.GetFiles(folder["new"]).Select(Path.GetFileName).Should()
            .BeEquivalentTo("ghost-pulse.csv", "ghost-pulse.png");
    }

    [Test]
    public void An_unknown_experiment_is_refused_before_anything_is_written()
    {
        using var folder = new TemporaryFolder();
        PgfCommand.Run("experiment", "stifness", "--out", folder["new"]).ShouldRefuse("stifness", "stiffness");
        PgfCommand.Run("experiment", "all", "--precision", "f16", "--out", folder["new"]).ShouldRefuse("--precision");
        Directory.Exists(folder["new"]).Should().BeFalse();
    }
}
