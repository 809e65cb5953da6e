using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Pgf.Native.Cpu.Scans;

/// <summary>How a scan cuts time: into chunks on a fixed grid, and a chunk into stretches at its resets.</summary>
internal static unsafe class Chunks
{
    /// <summary>Steps between two exact carries: few enough that a decay's rounding cannot add up to much.</summary>
    public const int Length = 32;

    /// <summary>
    /// What each step of a chunk adds to a float32 decay's binary exponent: ±⅜ and ±⅛ of the spacing of floats below 1,
    /// which sum to zero. A constant decay would round the same way at every step, by up to 3e-8. Dithered, it rounds
    /// up and down in the right proportion, which leaves a quarter of that. A few steps would not sum to zero, and get
    /// none.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public static float* Dither(int steps) =>
        (float*)Unsafe.AsPointer(in MemoryMarshal.GetReference(steps < NoDither.Length ? NoDither : DitherSteps));

    private static ReadOnlySpan<float> NoDither => [0, 0, 0, 0, 0, 0, 0, 0];

    private const float Eighth = (float)(1.0 / (1 << 27) / 0.6931471805599453);

    private static ReadOnlySpan<float> DitherSteps =>
    [
        3 * Eighth, -3 * Eighth, -Eighth, Eighth, -3 * Eighth, 3 * Eighth, Eighth, -Eighth,
        3 * Eighth, -3 * Eighth, -Eighth, Eighth, -3 * Eighth, 3 * Eighth, Eighth, -Eighth,
        3 * Eighth, -3 * Eighth, -Eighth, Eighth, -3 * Eighth, 3 * Eighth, Eighth, -Eighth,
        3 * Eighth, -3 * Eighth, -Eighth, Eighth, -3 * Eighth, 3 * Eighth, Eighth, -Eighth,
    ];

    public static int Count(int steps) => (steps + Length - 1) / Length;

    /// <summary>The end of the stretch that begins at <paramref name="start"/>.</summary>
    public static int StretchEnd(int* reset, int start, int length)
    {
        int end = reset == null ? length : start + 1;
        while (end < length && reset[end] == 0)
            end++;
        return end;
    }

    /// <summary>The start of the stretch that ends before <paramref name="end"/>.</summary>
    public static int StretchStart(int* reset, int end)
    {
        int start = reset == null ? 0 : end - 1;
        while (start > 0 && reset[start] == 0)
            start--;
        return start;
    }

    public static bool IsReset(int* reset, int step) => reset != null && reset[step] != 0;
}
