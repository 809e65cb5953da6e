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
internal unsafe struct BlockProduct<TJet, TLanes>(
    Block<TJet, TLanes> left, Block<TJet, TLanes> right, int rows, int depth)
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private const int TileRows = 4;

    /// <summary>
    /// Terms that meet all rows and planes before the next do. A few columns of more rows of Right would overfill their
    /// sets of the first-level cache.
    /// </summary>
    private const int DepthPerPass = 32;

    public LeftForm Form;

    /// <summary>What to fetch meanwhile, if anything.</summary>
    public Lookahead* Ahead;

    /// <summary>A bit for each derivative plane of the left factor that is known to be zero.</summary>
    public int ZeroPlanes;

    private static int PlaneCount
    {
        [MethodImpl(Jit.Inline)]
        get => sizeof(TJet) / sizeof(TLanes);
    }

    /// <summary>The <see cref="ZeroPlanes"/> of a factor that is worked out from some operands.</summary>
    public static int ZeroPlanesOf(params ReadOnlySpan<Operand> operands)
    {
        int zero = ~1;
        foreach (ref readonly var operand in operands)
        {
            for (int plane = 1; plane < Jets.MostPlanes; plane++)
                zero &= operand.Planes[plane] == 0 ? ~0 : ~(1 << plane);
        }

        // A second derivative arises from two first ones.
        return TJet.Order == 2 && (zero & 0b110) == 0 ? 0 : zero;
    }

    /// <summary>How often, at least, a product with so many registers in a row steps <see cref="Ahead"/>.</summary>
    public static int Turns(int vectors) =>
        PlaneCount * (1 + ((vectors - 1) / (TLanes.HasManyRegisters ? 4 : 3)));

    public readonly void WriteTo(Block<TJet, TLanes> target) => Run(target, adds: false);

    public readonly void AddTo(Block<TJet, TLanes> target) => Run(target, adds: true);

    [MethodImpl(Jit.Loop)]
    private readonly void Run(Block<TJet, TLanes> target, bool adds)
    {
        for (int vector = 0, width; vector < right.Vectors; vector += width)
        {
            int rest = right.Vectors - vector;
            width = TLanes.HasManyRegisters ? Math.Min(rest, 4) : rest == 4 ? 2 : Math.Min(rest, 3);
            for (int start = 0; start < depth; start += DepthPerPass)
            {
                var factors = (TLanes*)(Form == LeftForm.Transposed ? left[start] : left.Data + (start / TLanes.Count));
                TLanes* terms = (TLanes*)(right[start] + vector), sums = (TLanes*)(target.Data + vector);
                int count = Math.Min(DepthPerPass, depth - start);
                for (int leftPlane = 0; leftPlane < PlaneCount; leftPlane++)
                {
                    bool continues = adds || start > 0 || leftPlane > 0;
                    for (int plane = 0; plane < PlaneCount && (ZeroPlanes >> leftPlane & 1) == 0; plane++)
                    {
                        if (((JetKind)PlaneCount).ProductPlane(leftPlane, plane) is >= 0 and int sum)
                            Multiply(width, (byte*)(factors + leftPlane), terms + plane, sums + sum, count, continues);
                    }
                }
            }
        }
    }

    [MethodImpl(Jit.Inline)]
    private readonly void Multiply(int width, byte* factors, TLanes* terms, TLanes* sums, int count, bool adds)
    {
        if (Ahead != null)
            Ahead->Step();
        switch (width)
        {
            case 1: Multiply<One>(factors, terms, sums, count, adds); break;
            case 2: Multiply<Two>(factors, terms, sums, count, adds); break;
            case 3: Multiply<Three>(factors, terms, sums, count, adds); break;
            default: Multiply<Four>(factors, terms, sums, count, adds); break;
        }
    }

    [MethodImpl(Jit.Inline)]
    private readonly void Multiply<TWidth>(byte* factors, TLanes* terms, TLanes* sums, int count, bool adds)
        where TWidth : struct, IWidth
    {
        if (Form == LeftForm.Transposed)
            Multiply<TWidth, On, Off>(factors, terms, sums, count, adds);
        else if (Form == LeftForm.Causal)
            Multiply<TWidth, Off, On>(factors, terms, sums, count, adds);
        else
            Multiply<TWidth, Off, Off>(factors, terms, sums, count, adds);
    }

    [MethodImpl(Jit.Loop)]
    private readonly void Multiply<TWidth, TTransposed, TCausal>(
        byte* factors, TLanes* terms, TLanes* sums, int count, bool adds)
        where TWidth : struct, IWidth
        where TTransposed : struct, ISwitch
        where TCausal : struct, ISwitch
    {
        nint leftRow = left.Vectors * sizeof(TJet), rightRow = right.Vectors * sizeof(TJet);
        nint step = typeof(TTransposed) == typeof(On) ? leftRow : TLanes.ElementSize;
        nint at1 = typeof(TTransposed) == typeof(On) ? Block<TJet, TLanes>.Offset(1) : leftRow;
        nint at2 = typeof(TTransposed) == typeof(On) ? Block<TJet, TLanes>.Offset(2) : 2 * leftRow, at3 = at1 + at2;
        byte* sum = (byte*)sums;
        for (int row = 0; row < rows; row += TileRows, sum += TileRows * rightRow)
        {
            Row<TWidth> r0 = default, r1 = default, r2 = default, r3 = default, next = default;
            if (adds)
            {
                r0.Load(sum);
                r1.Load(sum + rightRow);
                r2.Load(sum + (2 * rightRow));
                r3.Load(sum + (3 * rightRow));
            }

            byte* first = factors + (typeof(TTransposed) == typeof(On) ? Block<TJet, TLanes>.Offset(row)
                : row * leftRow);
            byte* term = (byte*)terms, factor;
            nint at = 0;
            for (nint end = step * (typeof(TCausal) == typeof(On) ? row + 1 : count); at < end;
                at += step, term += rightRow)
            {
                factor = first + (typeof(TTransposed) == typeof(On) ? at : Along(at));
                next.Load(term);
                r0.Add(factor, next);
                r1.Add(factor + at1, next);
                r2.Add(factor + at2, next);
                r3.Add(factor + at3, next);
            }

            if (typeof(TCausal) == typeof(On))
            {
                next.Load(term);
                r1.Add((factor = first + Along(at)) + at1, next);
                r2.Add(factor + at2, next);
                r3.Add(factor + at3, next);
                next.Load(term + rightRow);
                r2.Add((factor = first + Along(at + step)) + at2, next);
                r3.Add(factor + at3, next);
                next.Load(term + (2 * rightRow));
                r3.Add(first + Along(at + (2 * step)) + at3, next);
            }

            r0.Store(sum);
            r1.Store(sum + rightRow);
            r2.Store(sum + (2 * rightRow));
            r3.Store(sum + (3 * rightRow));
        }
    }

    /// <summary>
    /// Where a byte of one plane's row lies: each whole register is followed by the jet's other planes.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    private static nint Along(nint at) => at + ((at & -sizeof(TLanes)) * (PlaneCount - 1));

    /// <summary>
    /// One plane of a few adjacent jets. It is never copied whole, or the JIT would keep it in memory.
    /// </summary>
    private struct Row<TWidth>
        where TWidth : struct, IWidth
    {
        private TLanes _a;
        private TLanes _b;
        private TLanes _c;
        private TLanes _d;

        [MethodImpl(Jit.Inline)]
        public void Load(byte* source)
        {
            _a = *(TLanes*)source;
            if (TWidth.Vectors > 1)
                _b = *(TLanes*)(source + sizeof(TJet));
            if (TWidth.Vectors > 2)
                _c = *(TLanes*)(source + (2 * sizeof(TJet)));
            if (TWidth.Vectors > 3)
                _d = *(TLanes*)(source + (3 * sizeof(TJet)));
        }

        [MethodImpl(Jit.Inline)]
        public void Add(byte* element, in Row<TWidth> row)
        {
            var factor = TLanes.Broadcast(element);
            TLanes.AddProduct(ref _a, factor, row._a);
            if (TWidth.Vectors > 1)
                TLanes.AddProduct(ref _b, factor, row._b);
            if (TWidth.Vectors > 2)
                TLanes.AddProduct(ref _c, factor, row._c);
            if (TWidth.Vectors > 3)
                TLanes.AddProduct(ref _d, factor, row._d);
        }

        [MethodImpl(Jit.Inline)]
        public readonly void Store(byte* target)
        {
            *(TLanes*)target = _a;
            if (TWidth.Vectors > 1)
                *(TLanes*)(target + sizeof(TJet)) = _b;
            if (TWidth.Vectors > 2)
                *(TLanes*)(target + (2 * sizeof(TJet))) = _c;
            if (TWidth.Vectors > 3)
                *(TLanes*)(target + (3 * sizeof(TJet))) = _d;
        }
    }
}
