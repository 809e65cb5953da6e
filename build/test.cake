using System.Xml.Linq;

Task("Test")
    .Description("Builds everything and runs the tests; --filter EXPRESSION picks some.")
    .IsDependentOn("Prerequisites")
    .IsDependentOn("Pack")
    .IsDependentOn("Emulator")
    .Does(() => RunTests(Argument("filter", "TestCategory!=ToolchainMatrix&TestCategory!=ToolchainRepeats")));

Task("Fuzz")
    .Description("Fuzzes every parser for --seconds N each, 60 by default.")
    .IsDependentOn("Build")
    .Does(() =>
{
    Environment.SetEnvironmentVariable("PGF_FUZZ_SECONDS", Argument("seconds", "60"));
    RunTests("TestCategory=Fuzz");
});

void RunTests(string filter, params string[] options)
{
    const string Results = "artifacts/test-results";
    CleanDirectory(Results);
    string[] selection = filter == "" ? [] : ["--filter", filter];
    var status = ExitCodeOf("dotnet",
    [
        "test", "Pgf.Tests", "--configuration", configuration, "--no-build", "--logger", "trx",
        "--results-directory", Results, .. selection, .. LibtorchOptions(), .. options,
    ]);
    var counters = GetFiles($"{Results}/*.trx")
        .SelectMany(file => XDocument.Load(file.FullPath).Descendants())
        .Where(element => element.Name.LocalName == "Counters")
        .ToList();
    var passed = counters.Sum(element => (int)element.Attribute("passed"));
    var failed = counters.Sum(element => (int)element.Attribute("failed"));
    // A run that crashes or finds no test reports no failure of its own.
    if (failed == 0 && (status != 0 || passed == 0))
        failed = 1;

    // Printed on exit, so that it follows Cake's own summary as the last line.
    AppDomain.CurrentDomain.ProcessExit += (_, _) => Console.WriteLine($"{passed} passed, {failed} failed");
    if (failed > 0)
        throw new CakeException("The tests failed.");
}
