using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// Fetches the next chunk's columns into the cache, a few lines at a time while this chunk computes. The processor's
/// own prefetcher cannot see that far, and a burst of requests would stall. An address past the end is harmless.
/// </summary>
/// <param name="rowBytes">The width of the columns.</param>
/// <param name="rows">The rows to fetch of each plane.</param>
/// <param name="turns">The calls of <see cref="Step"/> over which to spread them.</param>
internal unsafe struct Lookahead(int rowBytes, int rows, int turns)
{
    private const int LineBytes = 64;
    private const int MostPlanes = 4 * Jets.MostPlanes;

    private fixed long _addresses[MostPlanes];
    private fixed long _strides[MostPlanes];
    private int _planes;
    private int _next;
    private int _credit;

    public void Add(Operand* operand, long firstRow, long column)
    {
        for (int plane = 0; plane < Jets.MostPlanes && operand->Stride != 0; plane++)
        {
            if (operand->Planes[plane] == 0)
                continue;
            _addresses[_planes] = operand->Planes[plane] + (firstRow * operand->Stride) + column;
            _strides[_planes++] = operand->Stride;
        }
    }

    [MethodImpl(Jit.Inline)]
    public void Step()
    {
        if (!Sse.IsSupported)
            return;
        for (_credit += rows * _planes; _credit >= turns; _credit -= turns)
        {
            // The row need not start on a line, so it may touch one more.
            long start = _addresses[_next];
            for (long line = start & -LineBytes; line < start + rowBytes; line += LineBytes)
                Sse.Prefetch0((void*)line);
            _addresses[_next] = start + _strides[_next];
            _next = _next + 1 == _planes ? 0 : _next + 1;
        }
    }
}
