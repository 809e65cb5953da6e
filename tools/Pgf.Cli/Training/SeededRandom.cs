using System.IO.Hashing;
using System.Runtime.InteropServices;

namespace Pgf.Cli.Training;

/// <summary>Random numbers that follow from a seed and an index, so a resumed run has none to restore.</summary>
internal static class SeededRandom
{
    public static ulong Bits(ulong seed, long index) =>
        XxHash3.HashToUInt64(MemoryMarshal.AsBytes<ulong>([seed, (ulong)index]));

    /// <summary>Uniform from 0 up to, but without, the limit.</summary>
    public static long Below(ulong seed, long index, long limit) =>
        (long)Math.BigMul(Bits(seed, index), (ulong)limit, out _);

    /// <summary>Uniform from 0 up to, but without, 1.</summary>
    public static double Share(ulong seed, long index) => Math.ScaleB(Bits(seed, index) >> 11, -53);
}
