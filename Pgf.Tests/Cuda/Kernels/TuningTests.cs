using System.Text.RegularExpressions;
using Pgf.Native.Cuda;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

internal sealed partial class TuningTests
{
    [Test]
    public void The_kernels_are_compiled_with_the_numbers_of_the_table()
    {
        var table = typeof(Tuning).GetFields().Select(field => $"{field.Name} = {field.GetRawConstantValue()}");

        Constant().Matches(File.ReadAllText(Repository.PathOf("kernels", "tuning.cuh"))).Select(match => match.Value)
            .Should().NotBeEmpty().And.BeSubsetOf(table);
    }

    [Test]
    public void Only_one_header_holds_inline_ptx() =>
        Directory.GetFiles(Repository.PathOf("kernels"), "*.cu*").Where(path => Asm().IsMatch(File.ReadAllText(path)))
            .Select(Path.GetFileName).Should().Equal("ptx.cuh");

    [GeneratedRegex(@"\w+ = [^,;]+")]
    private static partial Regex Constant();

    [GeneratedRegex(@"\basm\b")]
    private static partial Regex Asm();
}
