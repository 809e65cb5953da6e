namespace Pgf.Native.Cuda;

/// <summary>What the driver says of one GPU. Asking creates no context.</summary>
/// <param name="Index">Its place among the GPUs that this process can see.</param>
/// <param name="Name">The product's name.</param>
/// <param name="ComputeCapability">Major × 10 + minor.</param>
/// <param name="Multiprocessors">The count of streaming multiprocessors.</param>
/// <param name="MemoryBytes">All of its memory, used or not.</param>
/// <param name="DriverVersion">The newest CUDA that the driver supports, as major × 1000 + minor × 10.</param>
internal sealed record GpuInfo(
    int Index, string Name, int ComputeCapability, int Multiprocessors, long MemoryBytes, int DriverVersion)
{
    /// <summary>The target of the committed PTX: Turing.</summary>
    private const int OldestCapability = 75;

    /// <summary>CUDA 11.0, the first to read PTX 7.0.</summary>
    private const int OldestDriver = 11000;

    /// <summary>How messages name it.</summary>
    public string Label => $"cuda:{Index} ({Name})";

    public bool IsEmulator => Name.Contains("emulator", StringComparison.OrdinalIgnoreCase);

    public string Capability => $"{ComputeCapability / 10}.{ComputeCapability % 10}";

    public string Driver => $"CUDA {DriverVersion / 1000}.{DriverVersion % 1000 / 10}";

    public string Summary => (IsEmulator ? "An emulator for tests, not a GPU. It shows " : "It has ")
        + FormattableString.Invariant($"compute capability {Capability}, {Multiprocessors} multiprocessors, ")
        + FormattableString.Invariant($"{MemoryBytes / (double)(1 << 30):0.#} GiB and a driver for {Driver}.");

    /// <summary>Why the kernels cannot run on it, or null if they can.</summary>
    public string? Problem => this switch
    {
        { ComputeCapability: < OldestCapability } =>
            $"It has compute capability {Capability}, and the kernels need 7.5 (GeForce RTX 20, GTX 16, T4) or later.",
        { DriverVersion: < OldestDriver } =>
            $"Its driver supports {Driver}, and the kernels need CUDA 11.0 or later. Update the NVIDIA driver.",
        _ => null,
    };
}
