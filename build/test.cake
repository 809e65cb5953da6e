using System.Xml.Linq;

Task("Test")
    .Description("Builds everything and runs the tests; --filter EXPRESSION picks some.")
    .IsDependentOn("Prerequisites")
    .IsDependentOn("Pack")
    .IsDependentOn("Emulator")
    .Does(() => RunTestsAtOnce(HasArgument("filter") ? [Argument<string>("filter")] : HalvesOfTheTests()));

Task("Fuzz")
    .Description("Fuzzes every parser for --seconds N each, 60 by default.")
    .IsDependentOn("Build")
    .Does(() =>
{
    Environment.SetEnvironmentVariable("PGF_FUZZ_SECONDS", Argument("seconds", "60"));
    RunTests("TestCategory=Fuzz");
});

// Tests share a process's environment variables and its emulator, so only separate processes can run them side by side.
string[] HalvesOfTheTests()
{
    const string Routine = "TestCategory!=ToolchainMatrix&TestCategory!=ToolchainRepeats";
    string[] firstHalf = ["Operators", "Models", "Commands"];
    return
    [
        $"{Routine}&({string.Join('|', firstHalf.Select(folder => $"FullyQualifiedName~Pgf.Tests.{folder}."))})",
        $"{Routine}&{string.Join('&', firstHalf.Select(folder => $"FullyQualifiedName!~Pgf.Tests.{folder}."))}",
    ];
}

void RunTests(string filter, params string[] options) => RunTestsAtOnce([filter], options);

void RunTestsAtOnce(string[] filters, params string[] options)
{
    const string Results = "artifacts/test-results";
    CleanDirectory(Results);
    var runs = filters.Select((filter, index) => System.Threading.Tasks.Task.Run(() => ExitCodeOf("dotnet",
    [
        "test", "Pgf.Tests", "--configuration", configuration, "--no-build", "--logger", $"trx;LogFileName={index}.trx",
        "--results-directory", Results, "--filter", filter, .. LibtorchOptions(), .. options,
    ])));
    var statuses = System.Threading.Tasks.Task.WhenAll(runs).Result;
    var counters = GetFiles($"{Results}/*.trx")
        .SelectMany(file => XDocument.Load(file.FullPath).Descendants())
        .Where(element => element.Name.LocalName == "Counters")
        .ToList();
    var passed = counters.Sum(element => (int)element.Attribute("passed"));
    var failed = counters.Sum(element => (int)element.Attribute("failed"));
    // A run that crashes or finds no test reports no failure of its own.
    var runsWithTests = counters.Count(element => (int)element.Attribute("passed") > 0);
    if (failed == 0 && (statuses.Any(status => status != 0) || runsWithTests < filters.Length))
        failed = 1;

    // Printed on exit, so that it follows Cake's own summary as the last line.
    AppDomain.CurrentDomain.ProcessExit += (_, _) => Console.WriteLine($"{passed} passed, {failed} failed");
    if (failed > 0)
        throw new CakeException("The tests failed.");
}
