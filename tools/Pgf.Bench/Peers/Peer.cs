using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;

namespace Pgf.Bench.Peers;

/// <summary>Another library, behind a Python script that answers the requests of <c>protocol.py</c>.</summary>
/// <param name="Name">Its name on the command line.</param>
/// <param name="Script">The script, beside this file.</param>
/// <param name="Arguments">The script's arguments after the number of threads.</param>
internal sealed record Peer(string Name, string Script, Func<Bench, string[]> Arguments)
{
    public static Peer Jax { get; } = new("jax", "jax_peer.py", _ => []);

    /// <summary>With the channels shared out by hand among CPU devices, one for each thread.</summary>
    public static Peer ShardedJax { get; } = new("jax-sharded", "jax_peer.py", _ => ["sharded"]);

    public static Peer PyTorch { get; } = new("pytorch", "torch_peer.py", _ => []);

    /// <summary>LLamaSharp's builds, one for each instruction set.</summary>
    public static Peer Llama { get; } = OfLlama("llama", PackagedLlama);

    /// <summary>conda-forge's build, which has MKL for large products, but on x64 only SSE3 for all else.</summary>
    public static Peer CondaLlama { get; } = OfLlama("llama-conda", _ => Path.Combine(Prefix, "lib", LlamaFile));

    public static Peer[] All => [Jax, ShardedJax, PyTorch, Llama, CondaLlama];

    private static string Prefix => Environment.GetEnvironmentVariable("PGF_PEERS") is { Length: > 0 } prefix
        ? prefix
        : throw new MissingPeerException("PGF_PEERS names no environment. The Bench target installs one.");

    private static string LlamaFile =>
        OperatingSystem.IsWindows() ? "llama.dll" : OperatingSystem.IsMacOS() ? "libllama.dylib" : "libllama.so";

    /// <exception cref="MissingPeerException">It is not installed.</exception>
    public ChildProcess Start(Bench bench)
    {
        var start = new ProcessStartInfo(
            Path.Combine(Prefix, OperatingSystem.IsWindows() ? "python.exe" : "bin/python"),
            [Path.Combine(AppContext.BaseDirectory, "Peers", Script), $"{bench.Threads}", .. Arguments(bench)]);
        var variables = start.Environment;
        variables["OMP_NUM_THREADS"] = variables["MKL_NUM_THREADS"] = $"{bench.Threads}";

        // By default OpenMP's idle threads spin for 200 ms, into the next contender's turn.
        variables["KMP_BLOCKTIME"] = "5";

        // Pgf is timed into memory that it has used before. This spares the peers their page faults too.
        variables["GLIBC_TUNABLES"] =
            "glibc.malloc.mmap_max=0:glibc.malloc.arena_max=1:glibc.malloc.trim_threshold=17179869184";
        if (Avx2.IsSupported && bench.VectorBits < 512)
        {
            string set = bench.VectorBits == 256 ? "AVX2" : "SSE4_2";
            variables["XLA_FLAGS"] = $"--xla_cpu_max_isa={set}";
            variables["MKL_ENABLE_INSTRUCTIONS"] = set;
            variables["ATEN_CPU_CAPABILITY"] = bench.VectorBits == 256 ? "avx2" : "default";
        }

        return new(start);
    }

    private static Peer OfLlama(string name, Func<Bench, string> library) =>
        new(name, "llama_peer.py", bench => [library(bench), bench.TemporaryFile("model.gguf")]);

    private static string PackagedLlama(Bench bench)
    {
        string system = OperatingSystem.IsWindows() ? "win" : OperatingSystem.IsMacOS() ? "osx" : "linux";
        string build = RuntimeInformation.ProcessArchitecture != Architecture.X64 || OperatingSystem.IsMacOS()
            ? ""
            : bench.VectorBits switch { 512 => "avx512", 256 => "avx2", _ => "noavx" };
        return Path.Combine(
            $"{AppContext.GetData("Pgf.Bench.LlamaPackage")}",
            "LLamaSharpRuntimes",
            $"{system}-{RuntimeInformation.ProcessArchitecture.ToString().ToLowerInvariant()}",
            "native",
            build,
            LlamaFile);
    }
}
