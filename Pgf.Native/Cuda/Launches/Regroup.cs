using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    public override void Gather(JetKind jet, in RegroupArgs args)
    {
        int width = checked(args.Outer * args.Inner);
        bool aligned = Vectors.Aligned(width, args.Y);
        bool adjacent = args.Inner == 1
            ? args.OuterStep == 1 && Vectors.Aligned(width, args.X)
            : args.InnerStep == 1 && Vectors.Aligned(args.Inner | (args.Outer > 1 ? args.OuterStep : 0), args.X);
        var launch = new GatherLaunch(args, aligned, adjacent, Vectors.InRow(width, aligned), new(args.Inner));
        LaunchOnVectors(new("regroup", "gather", JetKind.Real), args.Rows, launch.Vectors, launch, jet.Planes());
    }

    public override void Reduce(JetKind jet, in RegroupArgs args) => Reduce(jet, new RegroupLaunch(args));

    public override void SumRows(JetKind jet, in SumRowsArgs args)
    {
        var (x, rows) = (args.X, args.Rows);
        if (rows > Tuning.ShortSum)
        {
            int pieceRows = (int)Math.Sqrt(rows), pieces = Grids.Cover(rows, pieceRows);
            var sums = ScratchOperand(jet, pieces, args.Width);
            var first = new RegroupLaunch(pieces, args.Width, pieceRows, x.Stride / sizeof(float), x, default, sums);
            first.X.Stride *= pieceRows;
            first.LastInner = rows - ((pieces - 1) * pieceRows);
            Reduce(jet, first);
            (x, rows) = (sums, pieces);
        }

        AddParts(jet, 1, args.Width, rows, x.Stride / sizeof(float), x, args.Y);
    }

    /// <summary>Adds to each row of a total, if present, the parts that lie so many elements apart in a row.</summary>
    private void AddParts(JetKind jet, long rows, long width, int count, long step, in Operand parts, in Operand total)
    {
        if (total.IsPresent)
            Reduce(jet, new RegroupLaunch(rows, width, count, step, parts, total, total));
    }

    private void Reduce(JetKind jet, RegroupLaunch launch)
    {
        // A warp shares a sum whose terms are adjacent, or where a thread per sum would leave most of the GPU idle.
        long sums = launch.Rows * launch.Outer;
        bool shared = launch.Inner >= Grids.WarpSize
            && (launch.InnerStep == 1 || sums < Backend.Multiprocessors * Grids.WarpSize);
        launch.Lanes = shared ? Grids.WarpSize : 1;
        LaunchFlat(new KernelKey("regroup", "reduce", JetKind.Real), sums * launch.Lanes, launch, jet.Planes());
    }

    private readonly record struct GatherLaunch(
        RegroupArgs Args, bool Aligned, bool Adjacent, Divisor Vectors, Divisor Inner);

    /// <summary>By default, sums so many parts of a width that lie a step apart.</summary>
    private struct RegroupLaunch(long rows, long width, int count, long step, Operand x, Operand addend, Operand y)
    {
        public long Rows = rows;
        public long Outer = width;
        public long OuterStep = 1;
        public long InnerStep = step;
        public int Inner = count;
        public int LastInner = count;
        public int Lanes;
        public Operand X = x;
        public Operand Addend = addend;
        public Operand Y = y;

        public RegroupLaunch(in RegroupArgs args)
            : this(args.Rows, args.Outer, args.Inner, args.InnerStep, args.X, default, args.Y)
        {
            OuterStep = args.OuterStep;
            Addend = args.Accumulate ? args.Y : default;
        }
    }
}
