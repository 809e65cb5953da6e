using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>
/// The matrix product. Right is packed into panels a few registers wide, and an item is one panel against one block
/// of rows. A jet's planes are further rows against the same panel.
/// </summary>
internal sealed unsafe class MatMul<TLanes>(Workers workers) : IDisposable
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>
    /// Terms per pass: a slice of a panel stays near the core, and a long sum's rounding stays small.
    /// </summary>
    private const int DepthPerPass = 256;

    /// <summary>
    /// Rows per item where the panels are already packed: they stay in the first-level cache meanwhile.
    /// </summary>
    private const int RowsPerItem = 4 * MicroTile<TLanes>.Rows;

    private readonly PanelCache<TLanes> _cache = new();

    public void Run(JetKind jet, in MatMulArgs args)
    {
        var job = new Job { Args = args, Jet = jet, Panels = Panels<TLanes>.Count(args.Columns) };

        // The sums start from the bias or the addend, and the epilogue adds the other. Y as the addend must come first.
        bool addendFirst = args.Activation == MapFunction.Identity && (args.Addend.IsPresent || !args.Bias.IsPresent);
        (job.Start, var last) = addendFirst ? (args.Addend, args.Bias) : (args.Bias, args.Addend);
        job.Epilogue = new(args.Activation, last.IsPresent ? MapCombine.Add : MapCombine.None, last);

        if (TLanes.ElementSize == sizeof(float) && SingleRow.ColumnsOf(args) is > 0 and var taken)
        {
            new SingleRow(jet, args, job.Start, DepthPerPass).Run(workers);
            Finish(&job, 0, 1, 0, taken);
            if (taken < args.Columns)
                Run(jet, WithoutFirst(taken, args));
            return;
        }

        bool allPacked = args.RightIsConstant;
        for (int plane = 0; plane < jet.Planes() && args.RightIsConstant; plane++)
        {
            job.Packed[plane] = args.Right.Planes[plane] == 0 ? 0 : _cache.Find(&job.Args, plane);
            allPacked &= job.Packed[plane] != 0 || args.Right.Planes[plane] == 0;
        }

        // Each block of rows packs an uncached panel again, so there are only as many as keep the threads busy.
        int tiles = (args.Rows + MicroTile<TLanes>.Rows - 1) / MicroTile<TLanes>.Rows;
        int blocks = job.Panels >= 2 * workers.Threads ? 1 : Math.Min(tiles, workers.Threads);
        job.RowsPerBlock = allPacked ? RowsPerItem : (tiles + blocks - 1) / blocks * MicroTile<TLanes>.Rows;
        blocks = (args.Rows + job.RowsPerBlock - 1) / job.RowsPerBlock;
        long cost = (long)Math.Min(job.RowsPerBlock, args.Rows + 8) * (args.Depth + 8) * 2 * jet.Planes();
        workers.For(blocks * job.Panels, cost, &job, &Items);
    }

    public void ForgetConstants() => _cache.Clear();

    public void Dispose() => _cache.Dispose();

    /// <summary>What is left of a product with a transposed Right after so many columns.</summary>
    private static MatMulArgs WithoutFirst(int columns, MatMulArgs args)
    {
        long bytes = (long)columns * TLanes.ElementSize;
        var right = args.Right.From(columns, 0);
        right.Planes[0] = args.Right.From(0, columns * args.RightStride(0)).Planes[0];
        return args with
        {
            Columns = args.Columns - columns,
            Right = right,
            Bias = args.Bias.Offset(bytes),
            Addend = args.Addend.Offset(bytes),
            Y = args.Y.Offset(bytes),
        };
    }

    [MethodImpl(Jit.Loop)]
    private static void Items(Job* job, int first, int end)
    {
        var scratch = ThreadScratch.Get<TLanes>(DepthPerPass * Panels<TLanes>.MostVectors);
        for (int item = first; item < end; item++)
        {
            (int block, int panel) = Math.DivRem(item, job->Panels);
            Item(job, block * job->RowsPerBlock, panel, scratch);
        }
    }

    [MethodImpl(Jit.Loop)]
    private static void Item(Job* job, int firstRow, int panel, TLanes* scratch)
    {
        MatMulArgs* args = &job->Args;
        int planes = job->Jet.Planes(), size = TLanes.ElementSize;
        long column = (long)panel * Panels<TLanes>.Width * size;
        var tile = new MicroTile<TLanes>
        {
            RowCount = Math.Min(job->RowsPerBlock, args->Rows - firstRow),
            Columns = Panels<TLanes>.ColumnsOf(panel, args->Columns),
            LeftRowStep = args->LeftTransposed ? size : args->Left.Stride,
            LeftDepthStep = args->LeftTransposed ? args->Left.Stride : size,
            YStride = args->Y.Stride,
        };

        // A bit for each plane of Y that holds the start of its sums already.
        int begun = 0;
        for (int start = 0; start < args->Depth; start += DepthPerPass)
        {
            for (int right = 0; right < planes; right++)
            {
                tile.Panel = null;
                for (int left = 0; left < planes; left++)
                {
                    int plane = job->Jet.ProductPlane(left, right);
                    if (plane < 0 || args->Y.Planes[plane] == 0)
                        continue;
                    bool vanishes = args->Left.Planes[left] == 0 || args->Right.Planes[right] == 0;
                    bool begins = (begun & (1 << plane)) == 0;
                    if (vanishes && !begins)
                        continue;

                    tile.Depth = vanishes ? 0 : Math.Min(DepthPerPass, args->Depth - start);
                    if (!vanishes && tile.Panel == null)
                        tile.Panel = Slice(job, right, panel, start, tile.Depth, scratch);
                    tile.Left = (byte*)args->Left.Planes[left] + (firstRow * tile.LeftRowStep)
                        + (start * tile.LeftDepthStep);
                    tile.Y = (byte*)args->Y.Planes[plane] + (firstRow * tile.YStride) + column;
                    Operand* addend = begins ? &job->Start : &args->Y;
                    tile.AddendStride = addend->Stride;
                    tile.Addend = addend->Planes[plane] == 0
                        ? null
                        : (byte*)addend->Planes[plane] + (firstRow * addend->Stride) + column;
                    tile.Run();
                    begun |= 1 << plane;
                }
            }
        }

        if (!job->Epilogue.IsIdentity || args->Screen.IsPresent)
            Finish(job, firstRow, tile.RowCount, column, tile.Columns);
    }

    /// <summary>Runs the epilogue on an item's sums, which are still in the cache.</summary>
    private static void Finish(Job* job, int firstRow, int rows, long columnBytes, int columns)
    {
        var y = job->Args.Y.From(firstRow, columnBytes);
        var link = job->Epilogue with { Other = job->Epilogue.Other.From(firstRow, columnBytes) };
        if (!link.IsIdentity)
            Map.Link<TLanes>(job->Jet, new(columns, y, link, y), rows);
        Screening.Block(job->Args.Screen, job->Jet.Planes(), TLanes.ElementSize, y, firstRow, rows, columns);
    }

    private static TLanes* Slice(Job* job, int plane, int panel, int start, int depth, TLanes* scratch)
    {
        if (job->Packed[plane] != 0)
            return Panels<TLanes>.Find((TLanes*)job->Packed[plane], &job->Args, panel, start);
        Panels<TLanes>.Pack(&job->Args, plane, panel, start, depth, scratch);
        return scratch;
    }

    private struct Job
    {
        public MatMulArgs Args;
        public Operand Start;
        public MapLink Epilogue;
        public JetKind Jet;
        public PlaneAddresses Packed;
        public int Panels;
        public int RowsPerBlock;
    }
}
