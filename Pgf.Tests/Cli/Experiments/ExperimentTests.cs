using System.Globalization;
using Pgf.Cli.Experiments;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cli.Experiments;

/// <summary>All nine experiments run once, at their tiny sizes, and each test reads what one of them wrote.</summary>
public sealed class ExperimentTests
{
    private TemporaryFolder _folder = null!;

    [OneTimeSetUp]
    public void RunAll()
    {
        _folder = new TemporaryFolder();
        new ExperimentSetup(TestDevice.Cpu, Scale.Tiny, new())
            .Conduct(ExperimentCatalog.Find("all"), _folder.Path, TextWriter.Null);
    }

    [OneTimeTearDown]
    public void DeleteFolder() => _folder.Dispose();

    [Test]
    public void The_page_shows_each_of_the_nine_plots_and_the_papers_figures()
    {
        var experiments = ExperimentCatalog.Find("all");
        experiments.Should().HaveCount(9);
        string page = File.ReadAllText(_folder[ResultsPage.FileName]);
        foreach (var experiment in experiments)
        {
            page.Should().ContainAll($"| {experiment.Title} | {experiment.PaperReports} |", $"({experiment.Name}.png)");
            File.ReadAllBytes(_folder[$"{experiment.Name}.png"])[1..4].Should().Equal("PNG"u8.ToArray());
        }

        page.Should().NotContain("NaN");
    }

    [Test]
    public void Every_error_of_the_landscape_is_within_the_papers_bound() =>
        Column("error-landscape", "relative_error").Should()
            .HaveCount(4).And.OnlyContain(error => error > 0 && error < 1e-6);

    [TestCase("float64", 0, 1e-12)]
    [TestCase("float32", 1e-9, 1e-6)]
    [TestCase("float16", 1e-5, 1e-3)]
    [TestCase("bfloat16", 1e-4, 8e-3)]
    public void Each_precision_has_the_error_of_its_format(string precision, double least, double most) =>
        Column("length-invariance", "relative_error", precision).Should().HaveCount(4)
            .And.OnlyContain(error => error >= least && error < most);

    [Test]
    public void Backpropagations_memory_grows_by_its_stored_states_and_a_streams_does_not()
    {
        const double StoredStates = 20_000 * 64 * 16 * sizeof(float) / 1e6;
        double[] stored = Column("memory-slope", "peak_mb", "Backpropagation");
        double[] streamed = Column("memory-slope", "peak_mb", "Pgf jvp streamed");
        (stored[1] - stored[0]).Should().BeGreaterThan(StoredStates);
        (streamed[1] - streamed[0]).Should().BeLessThan(StoredStates / 10);
    }

    [TestCase("speed-memory", 4)]
    [TestCase("chromosome-scale", 2)]
    public void Each_method_has_a_time_and_a_peak(string experiment, int methods)
    {
        Column(experiment, "seconds").Should().HaveCount(methods).And.OnlyContain(seconds => seconds > 0);
        Column(experiment, "peak_mb").Should().OnlyContain(megabytes => megabytes > 10);
    }

    [Test]
    public void The_ghost_pulse_leaks_nothing_and_keeps_its_accuracy_as_it_fades()
    {
        var bins = Column("ghost-pulse", "step").Zip(Column("ghost-pulse", "tangent_norm"))
            .ToLookup(bin => bin.First < 5000);
        bins[true].Should().OnlyContain(bin => bin.Second == 0);
        bins[false].First().Second.Should().BeGreaterThan(1e-7);
        bins[false].Last().Second.Should().BeLessThan(1e-25);
        Column("ghost-pulse", "relative_error").Should().OnlyContain(error => error < 1e-4);
    }

    [TestCase("Unshifted sums")]
    [TestCase("The paper's shifted sums")]
    public void Cumulative_sums_are_right_under_slow_decay_and_overflow_under_fast(string form)
    {
        double[] errors = Column("stiffness", "relative_error", form);
        errors[..2].Should().OnlyContain(error => error < 1e-5);
        errors[3..].Should().OnlyContain(error => double.IsNaN(error));
    }

    [Test]
    public void Pgf_is_accurate_at_every_stiffness() =>
        Column("stiffness", "relative_error", "Pgf").Should().HaveCount(5).And.OnlyContain(error => error < 1e-6);

    [TestCase("complexity", 6)]
    [TestCase("training-step", 3)]
    public void The_baselines_and_Pgf_give_the_float64_loops_gradient(string experiment, int rows) =>
        Column(experiment, "relative_error").Should().HaveCount(rows).And.OnlyContain(error => error < 1e-5);

    /// <summary>A column's numbers, from every row or from those whose first cell is given.</summary>
    private double[] Column(string experiment, string name, string? firstCell = null)
    {
        string[][] rows = [.. File.ReadLines(_folder[$"{experiment}.csv"]).Select(line => line.Split(','))];
        int column = Array.IndexOf(rows[0], name);
        return
        [
            .. rows.Skip(1).Where(row => row[column].Length > 0 && (firstCell is null || row[0] == firstCell))
                .Select(row => double.Parse(row[column], CultureInfo.InvariantCulture)),
        ];
    }
}
