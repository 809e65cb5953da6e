using Pgf.Tests.Support;

namespace Pgf.Tests.Cli;

public sealed class JitProfileTests
{
    [Test]
    public void A_run_leaves_one_profile_in_place_of_a_damaged_one()
    {
        Assume.That(Environment.ProcessorCount > 1 && !OperatingSystem.IsWindows());
        using var cache = new TemporaryFolder();
        string profile = Path.Combine(Directory.CreateDirectory(cache["pgf/jit"]).FullName, "predict");
        File.WriteAllText(profile, "damaged");

        Help(cache.Path).Should().Contain("Usage").And.Be(Help(cache.Path));

        Directory.GetFiles(cache["pgf/jit"]).Should().Equal(profile);
        new FileInfo(profile).Length.Should().BeGreaterThan(1000);
    }

    [Test]
    public void A_cache_that_cannot_be_written_is_done_without()
    {
        using var folder = new TemporaryFolder();
        File.WriteAllText(folder["file"], "");

        Help(folder["file"]).Should().StartWith("Description");
    }

    private static string Help(string cache) => Shell.Run(
        Repository.Root,
        new Dictionary<string, string> { ["XDG_CACHE_HOME"] = cache },
        "dotnet", PgfCommand.Assembly, "predict", "--help");
}
