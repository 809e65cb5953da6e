Task("Pack")
    .Description("Writes the library's packages and the pgf tool's to artifacts/packages.")
    .IsDependentOn("Build")
    .Does(() =>
{
    CleanDirectory("artifacts/packages");
    Run("dotnet", "pack", "Pgf.slnx", "--configuration", configuration, "--no-build", "--verbosity", "quiet",
        "--output", "artifacts/packages");
});

// Apart from Pack, since it downloads the ReadyToRun compiler and serves one platform.
Task("PackPrecompiled")
    .Description("Writes a pgf tool that starts sooner, for this platform alone, to artifacts/precompiled/packages.")
    .Does(() =>
{
    const string Folder = "artifacts/precompiled";
    CleanDirectory($"{Folder}/packages");
    Run("dotnet", "pack", "tools/Pgf.Cli", "--configuration", configuration, "--verbosity", "quiet",
        "--artifacts-path", Folder, "--output", $"{Folder}/packages", "-p:Precompiled=true", "-p:RunAnalyzers=false");
});
