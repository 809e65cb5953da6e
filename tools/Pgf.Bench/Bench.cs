using Pgf.Bench.Measuring;
using Pgf.Bench.Peers;
using Pgf.Native.Cpu;
using Pgf.Native.Cuda;

namespace Pgf.Bench;

/// <summary>One run's device and settings, which every row shares.</summary>
internal sealed class Bench : IDisposable
{
    private readonly DirectoryInfo _folder;

    public Bench(string device, int threads, int vectorBits)
    {
        if (threads < 1)
            throw new InputException($"--threads is {threads}. Expected 1 or more.");
        (Threads, VectorBits) = (threads, vectorBits);
        Device = Device.Open(device, threads, new CudaOptions());
        if (OnCpu)
        {
            Device.Dispose();
            Device = Cpu(threads);
        }

        _folder = Directory.CreateTempSubdirectory("pgf-bench-");
    }

    public Device Device { get; }

    public int Threads { get; }

    public int VectorBits { get; }

    public bool OnCpu => Device.Backend is CpuBackend;

    public required bool WithPeers { get; init; }

    public required double Seconds { get; init; }

    public required string Python { get; init; }

    /// <summary>What the rows have to say under the current table.</summary>
    public List<string> Notes { get; } = [];

    public Device Cpu(int threads) => new(new CpuBackend(threads, VectorBits));

    public string TemporaryFile(string name) => Path.Combine(_folder.FullName, name);

    public Target AtLeast(double withAvx512, double withAvx2) =>
        Target.AtLeast(VectorBits == 512 ? withAvx512 : withAvx2);

    public void Time(params Contender?[] contenders) => Rounds.Run(Seconds, [.. contenders.OfType<Contender>()]);

    /// <summary>Starts a peer, or notes that it is skipped.</summary>
    public T? Peer<T>(string name, Func<T> start)
        where T : class
    {
        try
        {
            return WithPeers ? start() : null;
        }
        catch (MissingPeerException error)
        {
            Notes.Add($"{name} was skipped: {error.Message}");
            return null;
        }
    }

    public void Dispose()
    {
        Device.Dispose();
        _folder.Delete(recursive: true);
    }
}
