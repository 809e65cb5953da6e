Task("Pack")
    .Description("Writes the library's packages and the pgf tool's to artifacts/packages.")
    .IsDependentOn("Build")
    .Does(() =>
{
    CleanDirectory("artifacts/packages");
    Run("dotnet", "pack", "Pgf.slnx", "--configuration", configuration, "--no-build", "--verbosity", "quiet",
        "--output", "artifacts/packages");
});
