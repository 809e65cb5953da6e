using Pgf.Tests.Support;

namespace Pgf.Tests.Released;

/// <summary>
/// Each folder <c>states-N</c> holds the states that a release stored in version N of their format, and the results
/// that the same release got from them. They are never written anew.
/// </summary>
public sealed class StoredRunTests
{
    private static IEnumerable<StoredRun> Runs => StoredRun.All;

    private static IEnumerable<string> Releases =>
        Directory.GetDirectories(PathOf(""), "states-*").Select(folder => Path.GetFileName(folder));

    [Test]
    public void A_released_state_goes_on_as_it_did_then(
        [ValueSource(nameof(Releases))] string release, [ValueSource(nameof(Runs))] StoredRun run) =>
        run.GoOn(TestDevice.Cpu, PathOf(release, State(run)))
            .ShouldMatch(ReferenceCase.Load(PathOf(release, Results(run))), 1e-6);

    [Test]
    public void A_state_of_today_goes_on_as_the_first_release_did([ValueSource(nameof(Runs))] StoredRun run)
    {
        using var folder = new TemporaryFolder();
        run.Begin(TestDevice.Cpu, folder[State(run)]);

        run.GoOn(TestDevice.Cpu, folder[State(run)])
            .ShouldMatch(ReferenceCase.Load(PathOf("states-1", Results(run))), 5e-6);
    }

    /// <summary>Run this when a format gets a new version, and name the folder after that.</summary>
    [Test]
    [Explicit("It writes fixtures.")]
    public void Pin_the_states_of_this_release()
    {
        Directory.CreateDirectory(PathOf("new"));
        foreach (var run in Runs)
        {
            run.Begin(TestDevice.Cpu, PathOf("new", State(run)));
            var results = run.GoOn(TestDevice.Cpu, PathOf("new", State(run)));
            results.Should().NotBeEmpty();
            TensorFile.Save(PathOf("new", Results(run)), results);
        }
    }

    private static string State(StoredRun run) =>
        run.Name.StartsWith("training", StringComparison.Ordinal) ? run.Name : run.Name + ".state.safetensors";

    private static string Results(StoredRun run) => run.Name + ".results.safetensors";

    private static string PathOf(params string[] parts) => Repository.PathOf(["Pgf.Tests", "Released", .. parts]);
}
