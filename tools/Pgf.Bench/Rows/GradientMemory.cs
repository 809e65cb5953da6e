using System.Diagnostics;
using Pgf.Bench.Peers;
using Pgf.Bench.Workloads;

namespace Pgf.Bench.Rows;

/// <summary>
/// The peak memory of one gradient, in a new process for each side that holds the whole input and result.
/// </summary>
internal static class GradientMemory
{
    /// <summary>Makes the benchmark's own program the process that is measured.</summary>
    public const string Argument = "--serve-gradient";
    private const int Steps = 8192;

    public static void Compare(Bench bench, int peerTile)
    {
        var problem = Layer.SlowWeights()
            .Concat(Layer.Sequence(Steps).Where(pair => pair.Key is "u" or "grad.y")).ToList();
        string path = bench.TemporaryFile("gradient.safetensors");
        TensorFile.Save(path, problem);
        string program =
            Path.Combine(AppContext.BaseDirectory, OperatingSystem.IsWindows() ? "Pgf.Bench.exe" : "Pgf.Bench");
        using var ours = new ChildProcess(new ProcessStartInfo(program, [Argument, path, $"{bench.Threads}"]));
        using var torch = new TileMethod(bench, keepsFreedMemory: false) { Tile = peerTile };
        torch.Load(problem);
        bench.Notes.Add(
            $"One gradient on the CPU at L = {Steps:N0} peaks at {ours.PeakMemoryOf("grad")} of resident memory, "
            + $"and in PyTorch at {torch.PeakMemoryOf(Derivative.Grad)}.");
    }

    public static int Serve(string path, int threads)
    {
        using var file = TensorFile.Open(path);
        var tensors = file.ToLookup(
            pair => pair.Key is "u" or "grad.y",
            pair => KeyValuePair.Create(pair.Key, TensorData.From(pair.Value.ToArray<float>(), pair.Value.Shape)));
        using var device = Device.Cpu(threads);
        using var model = Model.FromWeights(TensorSet.Of(tensors[false]), device);
        Console.WriteLine("ready");
        while (Console.ReadLine() is not null)
            Console.WriteLine(model.Evaluate(Derivative.Grad, TensorSet.Of(tensors[true])).Count);
        return 0;
    }
}
