using System.Text.RegularExpressions;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

internal sealed class CommittedPtxTests
{
    [Test]
    public void No_kernel_has_local_memory_a_call_or_a_float_atomic()
    {
        string[] files = Directory.GetFiles(Repository.PathOf("kernels", "ptx"));

        files.Should().NotBeEmpty();
        files.Where(file => Regex.IsMatch(File.ReadAllText(file), @"\.local\b|\bcall\b|\b(atom|red)\.\S*\.f\d"))
            .Should().BeEmpty();
    }

    [Test]
    public void Only_the_totals_use_float64() => Directory.GetFiles(Repository.PathOf("kernels", "ptx"))
        .Where(file => File.ReadAllText(file).Contains(".f64", StringComparison.Ordinal))
        .Select(Path.GetFileName)
        .Should().Equal("elements.real.ptx");
}
