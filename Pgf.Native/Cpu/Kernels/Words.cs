using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>
/// Four 32-bit words of each of eight stored rows, transposed: a register holds the same word of every row. Reading
/// weights is bound by memory, so 256 bits serve AVX-512 as well.
/// </summary>
internal readonly unsafe struct Words
{
    public const int Rows = 8;
    public const int RowBytes = 16;

    public readonly Vector256<float> First;
    public readonly Vector256<float> Second;
    public readonly Vector256<float> Third;
    public readonly Vector256<float> Fourth;

    /// <summary>Rows r and r + 4 share a register, so two 4 × 4 transposes run side by side.</summary>
    [MethodImpl(Jit.Inline)]
    public Words(byte* source, long stride)
    {
        byte* lower = source + (4 * stride);
        var r0 = Pair(source, lower, 0);
        var r1 = Pair(source, lower, stride);
        var r2 = Pair(source, lower, 2 * stride);
        var r3 = Pair(source, lower, 3 * stride);
        var (low01, high01) = (Avx.UnpackLow(r0, r1).AsDouble(), Avx.UnpackHigh(r0, r1).AsDouble());
        var (low23, high23) = (Avx.UnpackLow(r2, r3).AsDouble(), Avx.UnpackHigh(r2, r3).AsDouble());
        First = Avx.UnpackLow(low01, low23).AsSingle();
        Second = Avx.UnpackHigh(low01, low23).AsSingle();
        Third = Avx.UnpackLow(high01, high23).AsSingle();
        Fourth = Avx.UnpackHigh(high01, high23).AsSingle();
    }

    public static bool IsSupported => Avx2.IsSupported;

    [MethodImpl(Jit.Inline)]
    private static Vector256<float> Pair(byte* upper, byte* lower, long at) =>
        Vector256.Create(Vector128.Load((float*)(upper + at)), Vector128.Load((float*)(lower + at)));
}
