using System.Text.RegularExpressions;

const string ExperimentResults = "artifacts/experiments";

Task("RunExperiments")
    .Description($"Runs the paper's experiments into {ExperimentResults}; --quick uses smaller sizes.")
    .Does(() => Run("dotnet",
    [
        "run", "--project", "tools/Pgf.Cli", "--configuration", configuration, "--",
        "experiment", "all", "--out", ExperimentResults, .. HasArgument("quick") ? ["--quick"] : new string[0],
    ]));

Task("Experiments")
    .Description("Measures docs/experiments.md and its plots anew.")
    .IsDependentOn("RunExperiments")
    .Does(() =>
{
    const string Images = "images/experiments", Page = "docs/experiments.md", Heading = "## Results";
    EnsureDirectoryExists($"docs/{Images}");
    CopyFiles($"{ExperimentResults}/*.png", $"docs/{Images}");

    // The page keeps what stands above its results, and takes the rest from the command's own page.
    var page = System.IO.File.ReadAllText(Page);
    var measured = System.IO.File.ReadAllText($"{ExperimentResults}/experiments.md");
    measured = Regex.Replace(measured[measured.IndexOf(Heading)..], @"\(([\w-]+\.png)\)", $"({Images}/$1)");
    System.IO.File.WriteAllText(Page, page[..page.IndexOf(Heading)] + measured.TrimEnd() + "\n");
});
