using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans.Outer;

/// <summary>How a product reads its left factor.</summary>
internal enum LeftForm
{
    Plain,
    Transposed,

    /// <summary>Row t ends at column t, so that not even a NaN reaches it from a later step.</summary>
    Causal,
}

/// <summary>
/// A product of blocks, as one product of plain numbers for each pair of planes that meet. It sums four rows at a time
/// in registers, and so writes up to three rows of no meaning after the last.
/// </summary>
internal unsafe struct BlockProduct<TJet, TLanes>(Block<TJet, TLanes> left, Block<TJet, TLanes> right, int rows, int depth)
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private const int TileRows = 4;

    public LeftForm Form;

    /// <summary>A bit for each derivative plane of the left factor that is known to be zero.</summary>
    public int ZeroPlanes;

    private static int PlaneCount => sizeof(TJet) / sizeof(TLanes);

    public readonly void WriteTo(Block<TJet, TLanes> target) => Run(target, adds: false);

    public readonly void AddTo(Block<TJet, TLanes> target) => Run(target, adds: true);

    [MethodImpl(Jit.Loop)]
    private readonly void Run(Block<TJet, TLanes> target, bool adds)
    {
        for (int leftPlane = 0; leftPlane < PlaneCount; leftPlane++, adds = true)
        {
            for (int rightPlane = 0; rightPlane < PlaneCount && (ZeroPlanes >> leftPlane & 1) == 0; rightPlane++)
            {
                if (((JetKind)PlaneCount).ProductPlane(leftPlane, rightPlane) is not (>= 0 and int plane))
                    continue;
                byte* factors = (byte*)((TLanes*)left.Data + leftPlane);
                for (int vector = 0, width; vector < right.Vectors; vector += width)
                {
                    int rest = right.Vectors - vector;
                    width = TLanes.HasManyRegisters ? Math.Min(rest, 4) : rest == 4 ? 2 : Math.Min(rest, 3);
                    TLanes* terms = (TLanes*)(right.Data + vector) + rightPlane, sums = (TLanes*)(target.Data + vector) + plane;
                    switch (width)
                    {
                        case 1: Multiply<One>(factors, terms, sums, adds); break;
                        case 2: Multiply<Two>(factors, terms, sums, adds); break;
                        case 3: Multiply<Three>(factors, terms, sums, adds); break;
                        default: Multiply<Four>(factors, terms, sums, adds); break;
                    }
                }
            }
        }
    }

    [MethodImpl(Jit.Loop)]
    private readonly void Multiply<TWidth>(byte* factors, TLanes* terms, TLanes* sums, bool adds)
        where TWidth : struct, IWidth
    {
        bool transposed = Form == LeftForm.Transposed;
        nint leftRow = left.Vectors * sizeof(TJet), rightRow = right.Vectors * PlaneCount;
        nint step = transposed ? leftRow : TLanes.ElementSize;
        nint at1 = transposed ? Block<TJet, TLanes>.Offset(1) : leftRow;
        nint at2 = transposed ? Block<TJet, TLanes>.Offset(2) : 2 * leftRow;
        nint at3 = at1 + at2;

        // Along a row, each whole register of columns is followed by the jet's other planes.
        nint passed = transposed ? 0 : -sizeof(TLanes);
        for (int row = 0; row < rows; row += TileRows, sums += TileRows * rightRow)
        {
            Row<TWidth> r0 = default, r1 = default, r2 = default, r3 = default;
            if (adds)
                (r0, r1, r2, r3) = (new(sums), new(sums + rightRow), new(sums + (2 * rightRow)), new(sums + (3 * rightRow)));
            byte* first = factors + (transposed ? Block<TJet, TLanes>.Offset(row) : row * leftRow);
            TLanes* term = terms;
            nint at = 0, end = step * (Form == LeftForm.Causal ? row + 1 : depth);
            do
            {
                byte* factor = first + at + ((at & passed) * (PlaneCount - 1));
                var next = new Row<TWidth>(term);
                r0.Add(factor, next);
                r1.Add(factor + at1, next);
                r2.Add(factor + at2, next);
                r3.Add(factor + at3, next);
                term += rightRow;
            }
            while ((at += step) < end);

            r0.Store(sums);
            for (int past = 1; past < TileRows && Form == LeftForm.Causal; past++, term += rightRow)
            {
                byte* factor = first + Block<TJet, TLanes>.Offset(row + past);
                var next = new Row<TWidth>(term);
                if (past <= 1)
                    r1.Add(factor + at1, next);
                if (past <= 2)
                    r2.Add(factor + at2, next);
                r3.Add(factor + at3, next);
            }

            r1.Store(sums + rightRow);
            r2.Store(sums + (2 * rightRow));
            r3.Store(sums + (3 * rightRow));
        }
    }

    /// <summary>One plane of a few adjacent jets. The JIT keeps the registers that the width uses.</summary>
    [method: MethodImpl(Jit.Inline)]
    private struct Row<TWidth>(TLanes* source)
        where TWidth : struct, IWidth
    {
        private TLanes _a = source[0];
        private TLanes _b = TWidth.Vectors > 1 ? source[PlaneCount] : default;
        private TLanes _c = TWidth.Vectors > 2 ? source[2 * PlaneCount] : default;
        private TLanes _d = TWidth.Vectors > 3 ? source[3 * PlaneCount] : default;

        [MethodImpl(Jit.Inline)]
        public void Add(byte* element, in Row<TWidth> row)
        {
            var factor = TLanes.Broadcast(element);
            _a = TLanes.Fma(factor, row._a, _a);
            _b = TWidth.Vectors > 1 ? TLanes.Fma(factor, row._b, _b) : default;
            _c = TWidth.Vectors > 2 ? TLanes.Fma(factor, row._c, _c) : default;
            _d = TWidth.Vectors > 3 ? TLanes.Fma(factor, row._d, _d) : default;
        }

        [MethodImpl(Jit.Inline)]
        public readonly void Store(TLanes* target)
        {
            target[0] = _a;
            if (TWidth.Vectors > 1)
                target[PlaneCount] = _b;
            if (TWidth.Vectors > 2)
                target[2 * PlaneCount] = _c;
            if (TWidth.Vectors > 3)
                target[3 * PlaneCount] = _d;
        }
    }
}
