using System.Diagnostics;
using System.Runtime.Intrinsics.X86;
using Pgf.Bench.Measuring;

namespace Pgf.Bench.Peers;

/// <summary>The paper's tile method in PyTorch: <c>tile_method.py</c>, in a process of its own.</summary>
internal sealed class TileMethod : IDisposable
{
    private readonly Bench _bench;
    private readonly ChildProcess _python;

    /// <param name="bench">The run.</param>
    /// <param name="keepsFreedMemory">
    /// Whether glibc keeps what PyTorch frees, which saves it time and costs it memory.
    /// </param>
    public TileMethod(Bench bench, bool keepsFreedMemory = true)
    {
        _bench = bench;
        var start =
            new ProcessStartInfo(bench.Python, [Path.Combine(AppContext.BaseDirectory, "Peers", "tile_method.py")]);
        start.Environment["OMP_NUM_THREADS"] = $"{bench.Threads}";
        if (Avx2.IsSupported)
        {
            // OpenBLAS falls back on slow kernels for a processor that is newer than itself.
            (start.Environment["OPENBLAS_CORETYPE"], start.Environment["ATEN_CPU_CAPABILITY"]) = bench.VectorBits switch
            {
                512 => ("SkylakeX", "avx512"),
                256 => ("Haswell", "avx2"),
                _ => ("Nehalem", "default"),
            };
            start.Environment.Remove("OPENBLAS_L2_SIZE");
        }

        if (keepsFreedMemory)
        {
            start.Environment["GLIBC_TUNABLES"] =
                "glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=4294967296";
        }

        _python = new ChildProcess(start);
        bench.Notes.Add(_python.Greeting);
    }

    /// <summary>Steps per tile.</summary>
    public int Tile { get; set; } = 64;

    /// <summary>Gives it a PGF layer's weights, with <c>u</c>, <c>tangent.u</c> and <c>grad.y</c>.</summary>
    public void Load(IEnumerable<KeyValuePair<string, TensorData>> tensors)
    {
        string path = _bench.TemporaryFile("problem.npz");
        TensorFile.Save(path, tensors);
        _python.Ask("load", path);
    }

    /// <summary>Finds and keeps its fastest tile size and thread count for a call.</summary>
    public void Tune(Derivative call)
    {
        string[] best = _python.Ask("tune", call, _bench.Threads).Split(' ');
        Tile = int.Parse(best[0], null);
        _bench.Notes.Add(
            $"PyTorch's {call.ToString().ToLowerInvariant()} is fastest with tiles of {Tile} steps on {best[1]} "
                + "thread(s).");
    }

    public TensorSet Evaluate(Derivative call)
    {
        string path = _bench.TemporaryFile("results.npz");
        _python.Ask("save", call, Tile, path);
        using var file = TensorFile.Open(path);
        return TensorSet.Of(file.Select(
            pair => KeyValuePair.Create(pair.Key, TensorData.From(pair.Value.ToArray<float>(), pair.Value.Shape))));
    }

    public Contender As(string name, Derivative call, int steps) =>
        new(name, Work.Steps(steps), () => _python.Ask("call", call, Tile));

    public string PeakMemoryOf(Derivative call) => _python.PeakMemoryOf("call", call, Tile);

    public void Dispose() => _python.Dispose();
}
