using System.Text;
using System.Text.RegularExpressions;
using Pgf.Native;
using Pgf.Native.Cuda.Compilation;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Layouts;

/// <summary>A launch copies a C# struct byte for byte to a kernel that reads it as a CUDA one.</summary>
[Category("Emulator")]
[NonParallelizable]
internal sealed partial class ParameterLayoutTests
{
    [SetUp]
    public void RequireClang() => PtxEmulator.Load();

    [Test]
    public void Every_kernel_has_a_check_that_launches_it()
    {
        var entries = KernelSources.Embedded.Paths.Where(path => path.EndsWith(".ptx", StringComparison.Ordinal))
            .SelectMany(path => Entry().Matches(Encoding.UTF8.GetString(KernelSources.Embedded.Read(path))))
            .Select(match => match.Groups[1].Value).ToHashSet();

        entries.Should().NotBeEmpty().And.BeSubsetOf(LaunchSurvey.Launches.Select(launch => launch.Key.Entry));
    }

    [Test]
    public void Every_parameter_has_the_same_layout_in_both_languages()
    {
        var modules = LaunchSurvey.Launches.OrderBy(launch => launch.Key.Jet)
            .DistinctBy(launch => (launch.Key.Entry, launch.Parameter))
            .GroupBy(launch => (launch.Key.File, launch.Key.Jet));

        var differences =
            from module in modules.AsParallel()
            let entries = module.Select(launch => launch.Key.Entry).Distinct()
            let layouts = new CudaLayouts(module.Key.File, module.Key.Jet, entries)
            from launch in module
            from difference in ManagedLayout.Of(launch.Parameter).DifferencesFrom(layouts.ParameterOf(launch.Key.Entry))
            select $"{launch.Key.Entry}({launch.Parameter.Name}): {difference}";

        string.Join('\n', differences).Should().BeEmpty();
    }

    [TestCase(typeof(Swapped), "*.parts is at*")]
    [TestCase(typeof(Narrowed), "nothing matches*.count*")]
    [TestCase(typeof(Shortened), "16 bytes against 24")]
    public void A_struct_that_has_drifted_is_noticed(Type parameter, string difference) =>
        ManagedLayout.Of(parameter)
            .DifferencesFrom(new CudaLayouts("elements", JetKind.Real, ["accumulate"]).ParameterOf("accumulate"))
            .Should().ContainMatch(difference);

    [GeneratedRegex(@"\.entry (\w+)")]
    private static partial Regex Entry();

    private readonly record struct Swapped(nint Parts, nint Totals, long Count);

    private readonly record struct Narrowed(nint Totals, nint Parts, int Count);

    private readonly record struct Shortened(nint Totals, nint Parts);
}
