Task("ApiReference")
    .Description("Writes the API reference, from the doc comments, to artifacts/api/site.")
    .IsDependentOn("Build")
    .Does(() =>
{
    // DocFX is large, so it is fetched here and not with the tools that every build restores.
    CleanDirectory("artifacts/api");
    Run("dotnet", "tool", "exec", "docfx@2.81.0", "--yes", "--", "build/reference/docfx.json", "--warningsAsErrors");
});
