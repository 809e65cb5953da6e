using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    /// <summary>The most rows to add in one launch. A longer sum is cut into pieces that run side by side.</summary>
    private const int ShortSum = 128;

    public override void Gather(JetKind jet, in RegroupArgs args) => LaunchFlat(
        new KernelKey("regroup", "gather", JetKind.Real),
        (long)args.Rows * args.Outer * args.Inner,
        RegroupLaunch.Of(args),
        jet.Planes());

    public override void Reduce(JetKind jet, in RegroupArgs args) => Reduce(jet, RegroupLaunch.Of(args));

    public override void SumRows(JetKind jet, in SumRowsArgs args)
    {
        var (x, rows) = (args.X, args.Rows);
        if (rows > ShortSum)
        {
            int pieceRows = (int)Math.Sqrt(rows), pieces = Grids.Cover(rows, pieceRows);
            var sums = ScratchOperand(jet, pieces, args.Width);
            var first = RegroupLaunch.OfParts(pieces, args.Width, pieceRows, x.Stride / sizeof(float), x, default, sums);
            first.X.Stride *= pieceRows;
            first.LastInner = rows - ((pieces - 1) * pieceRows);
            Reduce(jet, first);
            (x, rows) = (sums, pieces);
        }

        AddParts(jet, 1, args.Width, rows, x.Stride / sizeof(float), x, args.Y);
    }

    /// <summary>Adds to each row of a total, if it is present, the parts that lie so many elements apart in a row.</summary>
    private void AddParts(JetKind jet, long rows, long width, int count, long step, in Operand parts, in Operand total)
    {
        if (total.IsPresent)
            Reduce(jet, RegroupLaunch.OfParts(rows, width, count, step, parts, total, total));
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

    private struct RegroupLaunch
    {
        public long Rows;
        public long Outer;
        public long OuterStep;
        public long InnerStep;
        public int Inner;
        public int LastInner;
        public int Lanes;
        public Operand X;
        public Operand Addend;
        public Operand Y;

        public static RegroupLaunch Of(in RegroupArgs args) =>
            OfParts(args.Rows, args.Outer, args.Inner, args.InnerStep, args.X, args.Accumulate ? args.Y : default, args.Y)
                with { OuterStep = args.OuterStep };

        public static RegroupLaunch OfParts(
            long rows, long width, int count, long step, in Operand parts, in Operand addend, in Operand y) => new()
            {
                Rows = rows,
                Outer = width,
                OuterStep = 1,
                InnerStep = step,
                Inner = count,
                LastInner = count,
                X = parts,
                Addend = addend,
                Y = y,
            };
    }
}
