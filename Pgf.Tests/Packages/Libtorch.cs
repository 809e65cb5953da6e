using System.Runtime.InteropServices;
using Pgf.Tests.Support;

namespace Pgf.Tests.Packages;

/// <summary>The samples' libtorch, which the tests load from there so as not to hold another 500 MB.</summary>
internal static class Libtorch
{
    private static readonly Lazy<string?> Problem = new(Load);

    public static string Folder { get; } = Repository.PathOf(
        "artifacts", "bin", "Pgf.Samples", new DirectoryInfo(AppContext.BaseDirectory).Name,
        "runtimes", "linux-x64", "native");

    /// <summary>Skips the test where TorchSharp cannot run, unless the toolchain promises that it can.</summary>
    public static void Require()
    {
        if (Problem.Value is not { } problem)
            return;
        string message = $"TorchSharp cannot run here. ./build.sh --target InstallLibstdcxx may help. {problem}";
        if (Environment.GetEnvironmentVariable("PGF_TOOLCHAIN") is { Length: > 0 } toolchain
            && Directory.Exists(Path.Combine(toolchain, "libstdcxx")))
        {
            Assert.Fail(message);
        }

        Assert.Ignore(message);
    }

    private static string? Load()
    {
        try
        {
            NativeLibrary.Load(Path.Combine(Folder, "libtorch.so"));
            NativeLibrary.Load("LibTorchSharp", typeof(Libtorch).Assembly, null);
            TorchSharp.torch.set_num_threads(1);
            return null;
        }
        catch (DllNotFoundException error)
        {
            return error.Message;
        }
    }
}
