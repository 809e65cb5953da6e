using System.Text.RegularExpressions;

Task("Experiments")
    .Description("Measures docs/experiments.md and its plots anew; --quick uses smaller sizes.")
    .Does(() =>
{
    const string Results = "artifacts/experiments", Images = "images/experiments", Page = "docs/experiments.md";
    CleanDirectory(Results);
    string[] size = HasArgument("quick") ? ["--quick"] : [];
    Run("dotnet",
    [
        "run", "--project", "tools/Pgf.Cli", "--configuration", configuration, "--",
        "experiment", "all", "--out", Results, .. size,
    ]);
    EnsureDirectoryExists($"docs/{Images}");
    CopyFiles($"{Results}/*.png", $"docs/{Images}");

    // The page keeps what stands above its results, and takes the rest from the command's own page.
    const string Heading = "## Results";
    var page = System.IO.File.ReadAllText(Page);
    var measured = System.IO.File.ReadAllText($"{Results}/experiments.md");
    measured = Regex.Replace(measured[measured.IndexOf(Heading)..], @"\(([\w-]+\.png)\)", $"({Images}/$1)");
    System.IO.File.WriteAllText(Page, page[..page.IndexOf(Heading)] + measured.TrimEnd() + "\n");
});
