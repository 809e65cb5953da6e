using System.IO.Compression;
using Pgf.Tests.Support;

namespace Pgf.Tests.Packages;

/// <summary>The packages that <c>./build.sh --target Pack</c> writes, used from outside the checkout.</summary>
[Platform("Linux")]
[Category("Package")]
public sealed class PackageTests
{
    private static readonly string Packages = Repository.PathOf("artifacts", "packages");
    private static readonly string Version = typeof(Model).Assembly.GetName().Version!.ToString(3);

    [Test]
    public void A_new_project_runs_a_jvp_an_hvp_and_every_example_of_the_manual_under_native_aot()
    {
        using var folder = new TemporaryFolder();
        WriteConsumer(folder);

        // A private package folder, so that no earlier build of the same version stands in for this one.
        string cache = Environment.GetEnvironmentVariable("NUGET_PACKAGES")
            ?? Path.Combine(Environment.GetFolderPath(Environment.SpecialFolder.UserProfile), ".nuget", "packages");
        Shell.Run(
            folder.Path, null, "dotnet", "publish", "--output", "out", "--verbosity", "quiet",
            "--disable-build-servers",
            $"-p:RestoreAdditionalProjectSources={Packages}", $"-p:RestorePackagesPath={folder["packages"]}",
            $"-p:RestoreAdditionalProjectFallbackFolders={cache}", "-p:IlcInstructionSet=native");
        string printed = Shell.Run(
            folder.Path, TestGpu.IsEmulated ? PtxEmulator.EnvironmentWith() : null, folder["out/Consumer"]);

        ManualExamples.Of(torch: false).Should().HaveCountGreaterThan(10);
        printed.Split('\n').Count(line => line.StartsWith("ran example", StringComparison.Ordinal))
            .Should().Be(ManualExamples.Of(torch: false).Length);
    }

    [Test]
    public void The_installed_tool_runs_the_readmes_main_job()
    {
        using var folder = new TemporaryFolder();
        string line = File.ReadLines(Repository.PathOf("README.md"))
            .First(text => text.Contains("-- sensitivity", StringComparison.Ordinal));
        Directory.CreateDirectory(folder["samples"]);
        File.Copy(Repository.PathOf("samples", "lambda.fa.gz"), folder["samples/lambda.fa.gz"]);

        Shell.Run(
            folder.Path, null, "dotnet", "tool", "install", "Pgf.Cli", "--tool-path", "tool", "--source", Packages);
        string printed = Shell.Run(folder.Path, null, [folder["tool/pgf"], .. line.Split(" -- ")[1].Split(' ')]);

        printed.Should().ContainAll("Peak", "Reach", "Speed");
        Directory.GetFiles(folder["out"]).Select(Path.GetExtension).Should().BeEquivalentTo(".bedGraph", ".png");
    }

    [TestCase("Pgf", "lib/net10.0/Pgf.Interop.xml")]
    [TestCase("Pgf.TorchSharp", "lib/net10.0/Pgf.TorchSharp.xml")]
    [TestCase("Pgf.Native", "licenses/ManagedCuda.txt")]
    [TestCase("Pgf.Cli", "tools/net10.0/any/licenses/ManagedCuda.txt")]
    public void A_package_carries_its_documentation_and_licences(string package, string file)
    {
        using var archive = ZipFile.OpenRead(Path.Combine(Packages, $"{package}.{Version}.nupkg"));

        archive.Entries.Select(entry => entry.FullName).Should().Contain(["README.md", "LICENSE", file]);
    }

    private static void WriteConsumer(TemporaryFolder folder)
    {
        foreach (string template in Directory.GetFiles(Repository.PathOf("Pgf.Tests", "Packages", "Consumer")))
        {
            File.WriteAllText(
                folder[Path.GetFileNameWithoutExtension(template)],
                File.ReadAllText(template).Replace("VERSION", Version));
        }

        File.WriteAllText(folder["Examples.cs"], ManualExamples.Source(torch: false));
        foreach (string sample in new[] { "SampleData.cs", "GpuMemory.cs" })
            File.Copy(Repository.PathOf("tools", "Pgf.Samples", sample), folder[sample]);

        foreach (string data in new[] { "samples", "tools/Pgf.Cli/DefaultModel" })
            CopyFiles(Repository.PathOf(data), folder[data]);

        var mamba = ReferenceCase.Named("mamba");
        CopyFiles(mamba.Operator, folder["checkpoint"]);
        File.Copy(mamba.InputPath, folder["input.safetensors"]);
        File.Copy(ReferenceCase.Named("pgf-layer").Operator, folder["layer.safetensors"]);
    }

    private static void CopyFiles(string source, string target)
    {
        Directory.CreateDirectory(target);
        foreach (string file in Directory.GetFiles(source))
            File.Copy(file, Path.Combine(target, Path.GetFileName(file)));
    }
}
