namespace Pgf.Native.Cpu.Scans;

/// <summary>How a scan cuts time: into chunks on a fixed grid, and a chunk into stretches at its resets.</summary>
internal static unsafe class Chunks
{
    /// <summary>
    /// Steps between two exact carries. Within a chunk the rounding of a constant decay adds up, 3e-8 a step, so 32
    /// steps keep the mean error near 5e-7.
    /// </summary>
    public const int Length = 32;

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
