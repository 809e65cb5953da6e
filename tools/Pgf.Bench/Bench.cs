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

    /// <summary>The names of the peers to time.</summary>
    public required string[] Peers { get; init; }

    public required double Seconds { get; init; }

    /// <summary>Another build of the library to time, if any.</summary>
    public Baseline? Baseline { get; init; }

    /// <summary>What the rows have to say under the current table.</summary>
    public List<string> Notes { get; } = [];

    public Device Cpu(int threads) => new(new CpuBackend(threads, VectorBits));

    public string TemporaryFile(string name) => Path.Combine(_folder.FullName, name);

    public void Time(params Contender?[] contenders) => Rounds.Run(Seconds, [.. contenders.OfType<Contender>()]);

    /// <summary>Starts a peer, or notes that it is skipped.</summary>
    public T? UnlessMissing<T>(string name, Func<T> start)
        where T : class
    {
        try
        {
            return start();
        }
        catch (MissingPeerException error)
        {
            Notes.Add($"{name} was skipped: {error.Message}");
            return null;
        }
    }

    /// <summary>Removes the files of the row that has ended.</summary>
    public void DeleteFiles() => Array.ForEach(_folder.GetFiles(), file => file.Delete());

    public void Dispose()
    {
        Baseline?.Dispose();
        Device.Dispose();
        _folder.Delete(recursive: true);
    }
}
