using System.Collections.Concurrent;
using System.Text;
using Pgf.Bench.GpuModel.Machine;
using Pgf.Native;
using Pgf.Native.Cuda;
using Pgf.Native.Cuda.Compilation;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Toolchain;

/// <summary>What NVIDIA's compilers make of the kernels.</summary>
[Category("Emulator")]
[Category("Toolchain")]
[NonParallelizable]
internal sealed class AssemblyTests
{
    private static readonly int[] Architectures = [75, 86, 89, 120];

    private static IEnumerable<string> Files =>
        KernelSources.Embedded.Paths.Where(path => path.EndsWith(".cu", StringComparison.Ordinal))
            .Select(path => path[..^".cu".Length]).Order();

    private static IEnumerable<string> ScanAdjoints => Files.Where(file => file.Contains("scan")
        && Encoding.UTF8.GetString(KernelSources.Embedded.Read($"{file}.cu")).Contains($" {AdjointOf(file)}("));

    [Test]
    public void The_committed_ptx_of_the_narrow_jets_assembles_without_spills() =>
        Spills(CommittedModules(89).Where(module => module.Jet <= JetKind.Dual), 89, Committed(89)).Should().BeEmpty();

    [Test]
    [Category(NvidiaToolchain.Matrix)]
    [Explicit]
    public void All_committed_ptx_assembles([ValueSource(nameof(Architectures))] int architecture) =>
        Spills(CommittedModules(architecture), architecture, Committed(architecture)).Should().BeEmpty();

    [Test]
    [Category(NvidiaToolchain.Matrix)]
    [Explicit]
    public void Every_kernel_compiles_at_every_shape_of_the_checks(
        [Values(12, 13)] int release, [ValueSource(nameof(Architectures))] int architecture, [Values] JetKind jet)
    {
        var toolkit = NvidiaToolchain.Release(release);
        var served = CommittedModules(architecture).Select(module => module.File).ToHashSet();
        var modules = LaunchSurvey.Launches.Select(launch => KernelSources.Embedded.ModuleOf(launch.Key))
            .Where(module => module.Jet == jet && served.Contains(module.File)).Distinct();

        Spills(modules, architecture, module => toolkit.Assemble(module, architecture)).Should().BeEmpty();
    }

    /// <summary>A crash ends the test run. The compiler's processor time is printed.</summary>
    [Test]
    [Category(NvidiaToolchain.Repeats)]
    [Explicit]
    public void Nvrtc_survives_many_compilations(
        [Values(12, 13)] int release, [ValueSource(nameof(ScanAdjoints))] string file)
    {
        int repeats = int.Parse(Environment.GetEnvironmentVariable("PGF_TEST_REPEATS") ?? "200", null);
        var options = NvidiaToolchain.Release(release).OptionsFor() with { CacheFolder = null, CompileToPtx = false };
        var compiler = NvidiaToolchain.Compiler(options, 89);
        KernelKey[] keys =
            [.. LaunchSurvey.Launches.Select(launch => launch.Key).Where(key => key.Entry == AdjointOf(file))];
        List<double> seconds = [];

        for (int repeat = 0; repeat < repeats; repeat++)
        {
            var before = Environment.CpuUsage.TotalTime;
            compiler.Compile(keys[repeat % keys.Length]).Should().StartWith("\u007FELF"u8.ToArray());
            seconds.Add((Environment.CpuUsage.TotalTime - before).TotalSeconds);
        }

        TestContext.Progress.WriteLine(
            $"{file}, NVRTC {release}: {repeats} compilations, "
            + $"{seconds.Average():F1} s each, {seconds.Max():F1} s at most.");
    }

    private static string AdjointOf(string file) => file.EndsWith("_adjoint", StringComparison.Ordinal)
        ? file
        : $"{file}_adjoint";

    private static string PtxOf(KernelKey module) =>
        Encoding.UTF8.GetString(KernelSources.Embedded.Read(KernelSources.PtxPath(module.File, module.Jet)));

    private static IEnumerable<KernelKey> CommittedModules(int architecture) =>
        from file in Files
        from jet in Enum.GetValues<JetKind>()
        where KernelSources.Embedded.Paths.Contains(KernelSources.PtxPath(file, jet))
        let module = new KernelKey(file, "", jet)
        where int.Parse(PtxOf(module).Split(".target sm_")[1].Split('\n')[0], null) <= architecture
        select module;

    private static Func<KernelKey, Dictionary<string, Resources>> Committed(int architecture)
    {
        var toolkit = NvidiaToolchain.Release(13);
        return module => toolkit.Assemble(PtxOf(module), architecture);
    }

    /// <summary>Assembles all modules. Only the wide jets, and the newest architecture, may spill.</summary>
    private static string Spills(
        IEnumerable<KernelKey> modules, int architecture, Func<KernelKey, Dictionary<string, Resources>> assemble)
    {
        var kernels = Partitioner.Create(modules.ToArray(), loadBalance: true).AsParallel()
            .SelectMany(module => assemble(module), (module, kernel) => (module, kernel)).ToList();
        kernels.Should().NotBeEmpty();
        return string.Join(
            '\n',
            from one in kernels
            where one.kernel.Value.SpilledBytes > 0 && one.module.Jet <= JetKind.Dual && architecture < 120
            select $"{one.kernel.Key}, {one.module.Jet}, {one.module.Shape}, sm_{architecture}: {one.kernel.Value}");
    }
}
