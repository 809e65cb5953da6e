using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// Fetches the next chunk's columns into the cache, a few lines at a time while this chunk computes. The processor's
/// own prefetcher cannot see that far, and a burst of requests would stall. An address past the end is harmless.
/// </summary>
internal unsafe struct Lookahead
{
    private const int LineBytes = 64;
    private const int MostPlanes = 7 * Jets.MostPlanes;

    private fixed long _addresses[MostPlanes];
    private fixed long _strides[MostPlanes];
    private fixed int _widths[MostPlanes];
    private int _planes;
    private int _next;
    private int _rows;
    private int _rowsLeft;
    private int _turns;
    private int _credit;

    /// <summary>Takes one from the front of some free memory.</summary>
    public static Lookahead* Take<TJet>(ref TJet* free)
        where TJet : unmanaged
    {
        var lookahead = (Lookahead*)free;
        free += (sizeof(Lookahead) / sizeof(TJet)) + 1;
        return lookahead;
    }

    /// <summary>Starts on so many rows, to be spread over so many calls of <see cref="Step"/>.</summary>
    public void Begin(int rows, int turns) =>
        (_rows, _turns, _planes, _next, _rowsLeft, _credit) = (rows, turns, 0, 0, 0, 0);

    /// <summary>Adds an operand's columns, given in bytes.</summary>
    [MethodImpl(Jit.Loop)]
    public void Add(Operand* operand, long firstRow, long column, int width)
    {
        for (int plane = 0; plane < Jets.MostPlanes && operand->Stride != 0; plane++)
        {
            if (operand->Planes[plane] == 0)
                continue;
            _addresses[_planes] = operand->Planes[plane] + (firstRow * operand->Stride) + column;
            _widths[_planes] = width;
            _strides[_planes++] = operand->Stride;
            _rowsLeft += _rows;
        }
    }

    [MethodImpl(Jit.Inline)]
    public void Step()
    {
        if (!Sse.IsSupported)
            return;
        for (_credit += _rows * _planes; _credit >= _turns && _rowsLeft > 0; _credit -= _turns, _rowsLeft--)
        {
            // The row need not start on a line, so it may touch one more.
            long start = _addresses[_next], end = start + _widths[_next];
            for (long line = start & -LineBytes; line < end; line += LineBytes)
                Sse.Prefetch0((void*)line);
            _addresses[_next] = start + _strides[_next];
            _next = _next + 1 == _planes ? 0 : _next + 1;
        }
    }
}
