using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>
/// The product's inner loop: rows of Left, six at a time, against one packed panel, summed in registers.
/// </summary>
internal unsafe struct MicroTile<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public const int Rows = 6;

    private const int LeastDepthToPrefetch = 128;

    public int RowCount;
    public int Columns;
    public int Depth;
    public byte* Left;
    public long LeftRowStep;
    public long LeftDepthStep;
    public TLanes* Panel;

    /// <summary>Null where there is nothing to add.</summary>
    public byte* Addend;
    public long AddendStride;
    public byte* Y;
    public long YStride;

    [MethodImpl(Jit.Loop)]
    public readonly void Run()
    {
        switch (Panels<TLanes>.Vectors(Columns))
        {
            case 1: Run<One>(); break;
            case 2: Run<Two>(); break;
            case 3: Run<Three>(); break;
            default: Run<Four>(); break;
        }
    }

    /// <summary>Sums six rows and stores them whole. Rows past <paramref name="lastRow"/> repeat it.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void Multiply<TWidth>(
        byte* left, int lastRow, byte* addend, long addendStride, byte* y, long yStride)
        where TWidth : struct, IWidth
    {
        Row<TWidth> r0 = default, r1 = default, r2 = default, r3 = default, r4 = default, r5 = default;
        long step = LeftDepthStep;
        long at1 = Math.Min(1, lastRow) * LeftRowStep, at2 = Math.Min(2, lastRow) * LeftRowStep;
        long at3 = Math.Min(3, lastRow) * LeftRowStep, at4 = Math.Min(4, lastRow) * LeftRowStep;
        long at5 = lastRow * LeftRowStep;
        for (TLanes* panel = Panel, end = panel + (Depth * TWidth.Vectors); panel < end;
            panel += TWidth.Vectors, left += step)
        {
            var right = Row<TWidth>.Load(panel);
            r0.Add(TLanes.Broadcast(left), right);
            r1.Add(TLanes.Broadcast(left + at1), right);
            r2.Add(TLanes.Broadcast(left + at2), right);
            r3.Add(TLanes.Broadcast(left + at3), right);
            r4.Add(TLanes.Broadcast(left + at4), right);
            r5.Add(TLanes.Broadcast(left + at5), right);
        }

        r0.Store(addend, y);
        r1.Store(addend += addendStride, y += yStride);
        r2.Store(addend += addendStride, y += yStride);
        r3.Store(addend += addendStride, y += yStride);
        r4.Store(addend += addendStride, y += yStride);
        r5.Store(addend + addendStride, y + yStride);
    }

    [SkipLocalsInit]
    [MethodImpl(Jit.Loop)]
    private readonly void Run<TWidth>()
        where TWidth : struct, IWidth
    {
        TLanes* zeros = stackalloc TLanes[4];
        TLanes* edge = stackalloc TLanes[Rows * 4];
        zeros[0] = zeros[1] = zeros[2] = zeros[3] = default;
        byte* addend = Addend == null ? (byte*)zeros : Addend, left = Left, y = Y;
        long addendStride = Addend == null ? 0 : AddendStride;
        for (int rows = RowCount; rows > 0; rows -= Rows)
        {
            if (Sse.IsSupported && Depth >= LeastDepthToPrefetch)
                Prefetch(left + (Rows * LeftRowStep), y);
            if (rows >= Rows && Columns == TWidth.Vectors * TLanes.Count)
            {
                Multiply<TWidth>(left, Rows - 1, addend, addendStride, y, YStride);
            }
            else
            {
                // A tile that overhangs the matrix goes through the stack.
                int height = Math.Min(rows, Rows);
                Multiply<TWidth>(left, height - 1, (byte*)zeros, 0, (byte*)edge, 4 * sizeof(TLanes));
                for (int row = 0; row < height; row++)
                {
                    for (int vector = 0; vector < TWidth.Vectors; vector++)
                    {
                        int at = vector * sizeof(TLanes), count = Columns - (vector * TLanes.Count);
                        var sum = edge[(row * 4) + vector] + TLanes.Load(addend + (row * addendStride) + at, count);
                        TLanes.Store(y + (row * YStride) + at, sum, count);
                    }
                }
            }

            left += Rows * LeftRowStep;
            addend += Rows * addendStride;
            y += Rows * YStride;
        }
    }

    /// <summary>Asks for this tile's results, and starts the processor's prefetcher on the next rows.</summary>
    [MethodImpl(Jit.Inline)]
    private readonly void Prefetch(byte* nextLeft, byte* y)
    {
        for (int row = 0; row < Rows; row++, nextLeft += LeftRowStep, y += YStride)
        {
            Sse.Prefetch0(y);
            Sse.Prefetch0(nextLeft);
            Sse.Prefetch0(nextLeft + 64);
        }
    }

    /// <summary>One row of the tile. The JIT keeps the registers that the width uses, and drops the others.</summary>
    private struct Row<TWidth>
        where TWidth : struct, IWidth
    {
        private TLanes _a;
        private TLanes _b;
        private TLanes _c;
        private TLanes _d;

        [MethodImpl(Jit.Inline)]
        public static Row<TWidth> Load(TLanes* source) => new()
        {
            _a = source[0],
            _b = TWidth.Vectors > 1 ? source[1] : default,
            _c = TWidth.Vectors > 2 ? source[2] : default,
            _d = TWidth.Vectors > 3 ? source[3] : default,
        };

        [MethodImpl(Jit.Inline)]
        public void Add(TLanes factor, in Row<TWidth> row)
        {
            TLanes.AddProduct(ref _a, factor, row._a);
            if (TWidth.Vectors > 1)
                TLanes.AddProduct(ref _b, factor, row._b);
            if (TWidth.Vectors > 2)
                TLanes.AddProduct(ref _c, factor, row._c);
            if (TWidth.Vectors > 3)
                TLanes.AddProduct(ref _d, factor, row._d);
        }

        [MethodImpl(Jit.Inline)]
        public readonly void Store(byte* addend, byte* y)
        {
            ((TLanes*)y)[0] = _a + ((TLanes*)addend)[0];
            if (TWidth.Vectors > 1)
                ((TLanes*)y)[1] = _b + ((TLanes*)addend)[1];
            if (TWidth.Vectors > 2)
                ((TLanes*)y)[2] = _c + ((TLanes*)addend)[2];
            if (TWidth.Vectors > 3)
                ((TLanes*)y)[3] = _d + ((TLanes*)addend)[3];
        }
    }
}
