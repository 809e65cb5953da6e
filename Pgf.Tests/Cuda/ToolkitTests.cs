using System.Text;
using Pgf.Native;
using Pgf.Native.Cuda;
using Pgf.Native.Cuda.Compilation;

namespace Pgf.Tests.Cuda;

/// <summary>
/// Compiles every kernel, for any shape, with the NVRTC that is installed. It needs no GPU and no driver.
/// </summary>
[Explicit("./build.sh --target Toolkit runs it where there is a CUDA toolkit.")]
[Category("Toolkit")]
internal sealed class ToolkitTests
{
    /// <summary>A driver so new that it rules out no NVRTC.</summary>
    private const int AnyDriver = 20_000;

    private static IEnumerable<string> Modules =>
        KernelSources.Embedded.Paths.Where(path => path.EndsWith(".ptx", StringComparison.Ordinal)).Order();

    [Test]
    [Parallelizable]
    public void Nvrtc_compiles(
        [ValueSource(nameof(Modules))] string module, [Values(75, 80, 86, 89, 90, 100, 120)] int architecture)
    {
        var sources = KernelSources.Embedded;
        var nvrtc = NvrtcSearch.Find(AnyDriver, new CudaOptions().NvrtcFolder);
        nvrtc.Should().NotBeNull("a toolkit has NVRTC");
        Assume.That(nvrtc!.Architectures, Does.Contain(architecture));
        string ptx = Encoding.UTF8.GetString(sources.Read(module));
        Assume.That(architecture, Is.AtLeast(int.Parse(ptx.Split(".target sm_")[1].Split('\n')[0], null)));
        string[] name = Path.GetFileName(module).Split('.');
        int planes = Enum.Parse<JetKind>(name[1], ignoreCase: true).Planes();

        byte[] cubin = nvrtc.Compile(
            new SourceFile($"{name[0]}.cu", Encoding.UTF8.GetString(sources.Read($"{name[0]}.cu"))),
            sources.Headers,
            [.. KernelCompiler.Options($"sm_{architecture}"), $"-DPGF_PLANES={planes}"],
            cubin: true);

        cubin.Should().StartWith("\u007FELF"u8.ToArray());
    }
}
