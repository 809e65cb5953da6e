using Pgf.Native;
using Pgf.Native.Cpu;

namespace Pgf;

/// <summary>Where operators run: the CPU or a GPU. Any number of operators and threads may share one.</summary>
public sealed partial class Device : IDisposable
{
    private readonly Backend _backend;
    private bool _disposed;

    internal Device(Backend backend) => _backend = backend;

    /// <summary>A description for people, such as <c>CPU, 8 threads, 512-bit vectors</c>.</summary>
    public string Name => _backend.Name;

    internal Backend Backend => _disposed ? throw new ObjectDisposedException(nameof(Device)) : _backend;

    /// <summary>The processor. Results are the same, bit for bit, for any number of threads.</summary>
    /// <param name="threads">How many threads work on a tile: by default, one for each core.</param>
    public static Device Cpu(int? threads = null) => threads is null or (>= 1 and <= 1024)
        ? new(new CpuBackend(threads ?? Environment.ProcessorCount))
        : throw new InputException($"The CPU device needs 1 to 1,024 threads, not {threads}.");

    /// <summary>Releases the device. Dispose of its models and flows first.</summary>
    public void Dispose()
    {
        if (!Interlocked.Exchange(ref _disposed, true))
            _backend.Dispose();
    }

    /// <inheritdoc cref="Name"/>
    public override string ToString() => Name;
}
