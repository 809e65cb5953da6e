namespace Pgf.Native.Cuda;

/// <summary>A kernel moves four adjacent columns in one instruction where it can, and else one.</summary>
internal static class Vectors
{
    private const int Columns = 4;

    /// <summary>Whether the rows of every plane of the operands are whole, aligned vectors.</summary>
    public static bool Aligned(long width, params ReadOnlySpan<Operand> operands)
    {
        long bits = width * sizeof(float);
        foreach (ref readonly var operand in operands)
        {
            foreach (nint plane in operand.Planes)
                bits |= plane == 0 ? 0 : plane | operand.Stride;
        }

        return bits % (Columns * sizeof(float)) == 0;
    }

    /// <summary>The vectors in a row.</summary>
    public static Divisor InRow(int width, bool aligned) => new(aligned ? width / Columns : width);
}

/// <summary>A number with its inverse, so that a kernel divides by multiplying.</summary>
internal readonly struct Divisor(int value)
{
    public readonly int Value = value;
    public readonly uint Low = unchecked((uint)(ulong.MaxValue / (ulong)value));
    public readonly uint High = (uint)((ulong.MaxValue / (ulong)value) >> 32);
}

internal sealed partial class CudaQueue
{
    /// <summary>Launches a thread for each vector of some rows. These threads count themselves in 32 bits.</summary>
    private void LaunchOnVectors<TArgs>(in KernelKey key, long rows, Divisor vectors, in TArgs args, int planes = 1)
        where TArgs : unmanaged
    {
        long threads = rows * vectors.Value;
        if (threads > uint.MaxValue - Tuning.FlatThreads)
            throw new DeviceException($"The kernel {key.Entry} would need {threads} threads. Use a shorter tile.");
        LaunchFlat(key, threads, args, planes);
    }
}
