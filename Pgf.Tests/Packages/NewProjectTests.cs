using System.Text.RegularExpressions;
using Pgf.Tests.Support;

namespace Pgf.Tests.Packages;

/// <summary>
/// The samples in a new project with an empty package cache, whose packages are added by the manual's own lines.
/// </summary>
[Platform("Linux")]
[Category("Package")]
public sealed partial class NewProjectTests
{
    /// <summary>The surroundings of the manual's examples, which join the samples under the name "manual".</summary>
    private const string Surroundings = """
        using Pgf;

        internal static partial class Manual
        {
            private static readonly Device device = Device.Cpu();
            private static readonly Model model = Model.Create(new ModelDesign("mamba"), device);

            [System.Runtime.CompilerServices.ModuleInitializer]
            internal static void Join()
            {
                Pgf.Samples.Program.Samples["manual"] = (_, _, _) => RunExamples().Wait();
                Pgf.Samples.Program.Samples["tutorial"] = (_, _, _) => Tutorial.Run();
            }
        }
        """;

    private TemporaryFolder _folder;

    [OneTimeSetUp]
    public void Build()
    {
        _folder = new();
        string project = Directory.CreateDirectory(_folder["App"]).FullName;
        var environment = new Dictionary<string, string>
        {
            ["PGF"] = Repository.Root,
            ["NUGET_PACKAGES"] = _folder["packages"],
        };
        Shell.Run(project, environment, "dotnet", "new", "console", "--no-restore", "--no-update-check");
        foreach (string page in (string[])["tutorial.md", "api.md", "torchsharp.md"])
        {
            foreach (Match line in InstallLine().Matches(File.ReadAllText(Repository.PathOf("docs", page))))
                Shell.Run(project, environment, "sh", "-c", line.Value);
        }

        foreach (string file in Directory.GetFiles(Repository.PathOf("tools", "Pgf.Samples"), "*.cs"))
            File.Copy(file, Path.Combine(project, Path.GetFileName(file)), overwrite: true);
        File.WriteAllText(_folder["App/Examples.cs"], ManualExamples.Source(torch: true));
        File.WriteAllText(_folder["App/Tutorial.cs"], ManualExamples.TutorialSource());
        File.WriteAllText(_folder["App/Surroundings.cs"], Surroundings);
        Shell.Run(
            project, environment, "dotnet", "build", "--output", _folder["out"], "--disable-build-servers",
            "-p:AllowUnsafeBlocks=true", "-p:CreateHardLinksForCopyLocalIfPossible=true");
    }

    [OneTimeTearDown]
    public void Delete() => _folder.Dispose();

    [Test]
    public void Text_is_generated_with_no_checkpoint_given() => Run("generate").Should().Contain("eats mice.");

    [Test]
    public void The_tutorial_prints_what_it_says() => Run("tutorial").Should().Be(ManualExamples.TutorialOutput);

    [Test]
    public void The_torch_example_of_the_manual_runs()
    {
        Libtorch.Require();

        Run("manual").Should().Contain("ran example 0 of torchsharp.md");
    }

    [GeneratedRegex(@"^    dotnet (new nugetconfig|nuget add|add package).*", RegexOptions.Multiline)]
    private static partial Regex InstallLine();

    private string Run(string sample) => Shell.Run(_folder.Path, null, "dotnet", "out/App.dll", sample);
}
