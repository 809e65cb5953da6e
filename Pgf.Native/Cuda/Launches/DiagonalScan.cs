using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

/// <summary>The diagonal scans' forward pass. See <c>kernels/scan_block.cuh</c>.</summary>
internal sealed partial class CudaQueue
{
    private const int ScanThreads = 128;

    /// <summary>The channels of a block, whose threads have several states each, or one if it is narrow.</summary>
    private const int WideScanChannels = 32, NarrowScanChannels = 8;

    /// <summary>With this many warps a multiprocessor, wide blocks gain by their fewer instructions.</summary>
    private const int LeastWideScanWarps = 6;

    /// <summary>With this many, one pass gains over time split, which moves twice the bytes.</summary>
    private const int LeastOnePassWarps = 3;

    /// <summary>The warps that time split gives a multiprocessor: two blocks, as the registers allow.</summary>
    private const int SplitScanWarps = 8;

    /// <summary>In a shorter segment, starting and ending would cost as much as the steps.</summary>
    private const int LeastScanSegment = 64;

    public override void DiagonalScan(JetKind jet, in DiagonalScanArgs args)
    {
        const int Warps = ScanThreads / Grids.WarpSize;
        long groups = (long)args.Batch * args.Groups, processors = Backend.Multiprocessors;
        int widestGroup = Grids.Cover(args.Channels, args.Groups);
        int wideBlocks = Grids.Cover(widestGroup, WideScanChannels);
        int narrowBlocks = Grids.Cover(widestGroup, NarrowScanChannels);

        // A narrow block has threads for 16 states. A complex state takes such registers that its blocks all are.
        bool narrow = args.States > 8 && groups * wideBlocks * Warps < LeastWideScanWarps * processors;
        int onePass = args.IsComplex || narrow ? narrowBlocks : wideBlocks;
        int ofSplit = args.IsComplex ? narrowBlocks : wideBlocks;

        // Each segment walks over the summaries of those before it, so there are fewer of them than each has steps.
        long segments = Math.Min(
            SplitScanWarps * processors / (groups * ofSplit * Warps),
            args.Steps / Math.Max(LeastScanSegment, 2 * (int)Math.Sqrt(args.Steps)));
        bool gains = groups * onePass * Warps < LeastOnePassWarps * processors && segments * ofSplit >= 2L * onePass;
        var plan = new ScratchPlan(jet);
        var split = TimeSplit.Of(Backend, gains ? (int)segments : 1, args.Steps)
            .Planned(ref plan, args.Batch, 2L * args.States * args.Channels, 2 * args.Channels);
        bool isSplit = split.Segments > 1;
        var launch = new ScanLaunch(args, split.At(Scratch(plan.Bytes)), isSplit ? ofSplit : onePass);

        int blocks = checked((int)(groups * launch.BlocksPerGroup * split.Segments));
        var key = ScanKernel(jet, args, narrow && !isSplit);
        Launch(key, blocks, ScanThreads, launch);
        if (isSplit)
        {
            string correction = args.IsComplex ? "complex_scan_correction" : "diagonal_scan_correction";
            Launch(key with { Entry = correction, Shape = key.Shape with { B = 0 } }, blocks, ScanThreads, launch);
        }
    }

    private static KernelKey ScanKernel(JetKind jet, in DiagonalScanArgs args, bool narrow)
    {
        var shape = new KernelShape(B: (int)args.Discretization + 1);
        if (args.IsComplex)
        {
            bool selective = args.Delta.IsPresent || args.B.IsPresent || args.C.IsPresent;
            return new("complex_scan", "complex_scan", jet, shape with { D = selective ? 2 : 1 });
        }

        // The four threads of a channel in a wide block take one or two states each, where that is all of them.
        int few = args.States <= 8 ? Grids.Cover(args.States, ScanThreads / WideScanChannels) : 0;
        return new("diagonal_scan", narrow ? "diagonal_scan_narrow" : "diagonal_scan", jet, shape with { A = few });
    }

    private readonly record struct ScanLaunch(DiagonalScanArgs Args, TimeSplit Split, int BlocksPerGroup);
}
