using Pgf.Cli.Experiments.Paper;
using Pgf.Files;

namespace Pgf.Cli.Experiments;

/// <summary>The experiments by name.</summary>
internal static class ExperimentCatalog
{
    /// <summary>The name that stands for every experiment of the paper.</summary>
    public const string Everything = "all";

    private static readonly Experiment[] Experiments =
    [
        new ErrorLandscape(),
        new LengthInvariance(),
        new MemorySlope(),
        new SpeedAgainstMemory(),
        new GhostPulse(),
        new Stiffness(),
        new Complexity(),
        new TrainingCost(),
        new ChromosomeScale(),
        new NewtonAgainstAdam(),
    ];

    public static IEnumerable<string> Names => Experiments.Select(experiment => experiment.Name);

    public static Experiment[] Find(params string[] names) => [.. names.SelectMany(Named).Distinct()];

    private static IEnumerable<Experiment> Named(string name) => name == Everything
        ? Experiments.Where(experiment => experiment.PaperReports.Length > 0)
        : [
            Array.Find(Experiments, experiment => experiment.Name == name) ?? throw new InputException(
                $"There is no experiment {Wording.Quote(name)}. Expected {Everything}, or one of: "
                    + $"{string.Join(", ", Names)}."),
        ];
}
