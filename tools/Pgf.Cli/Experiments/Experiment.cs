using Pgf.Cli.Plots;

namespace Pgf.Cli.Experiments;

/// <summary>One experiment. To add one, derive from this and list it in <see cref="ExperimentCatalog"/>.</summary>
/// <param name="name">Its name on the command line, and that of its files.</param>
/// <param name="title">Its heading.</param>
/// <param name="paperReports">The paper's figure, if the paper has this experiment.</param>
internal abstract class Experiment(string name, string title, string paperReports = "")
{
    public string Name => name;

    public string Title => title;

    public string PaperReports => paperReports;

    public abstract Findings Run(ExperimentSetup setup);
}

/// <summary>What an experiment measured.</summary>
/// <param name="Sheet">Every measurement, for the CSV.</param>
/// <param name="Charts">The plot's charts, side by side.</param>
/// <param name="Result">Our figure, in a sentence or two.</param>
/// <param name="Method">The set-up, and how the result stands to the paper's.</param>
internal sealed record Findings(Sheet Sheet, Chart[] Charts, string Result, string Method);
