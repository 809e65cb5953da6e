using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

/// <summary>The diagonal scans' forward pass. See <c>kernels/scan_block.cuh</c>.</summary>
internal sealed partial class CudaQueue
{
    public override void DiagonalScan(JetKind jet, in DiagonalScanArgs args)
    {
        const int Warps = Tuning.ScanThreads / Grids.WarpSize;
        long groups = (long)args.Batch * args.Groups, processors = Backend.Multiprocessors;
        int widestGroup = Grids.Cover(args.Channels, args.Groups);
        int wideBlocks = Grids.Cover(widestGroup, Tuning.WideScanChannels);
        int narrowBlocks = Grids.Cover(widestGroup, Tuning.NarrowScanChannels);

        // A narrow block has threads for 16 states. A complex state takes such registers that its blocks all are.
        bool narrow = args.States > 8 && groups * wideBlocks * Warps < Tuning.LeastWideScanWarps * processors;
        int onePass = args.IsComplex || narrow ? narrowBlocks : wideBlocks;
        int ofSplit = args.IsComplex ? narrowBlocks : wideBlocks;

        // Each segment walks over the summaries of those before it, so there are fewer of them than each has steps.
        long segments = Math.Min(
            Tuning.SplitScanWarps * processors / (groups * ofSplit * Warps),
            args.Steps / Math.Max(Tuning.LeastScanSegment, 2 * (int)Math.Sqrt(args.Steps)));
        bool gains = groups * onePass * Warps < Tuning.LeastOnePassWarps * processors
            && segments * ofSplit >= 2L * onePass;
        var plan = new ScratchPlan(jet);
        var split = TimeSplit.Of(Backend, gains ? (int)segments : 1, args.Steps)
            .Planned(ref plan, args.Batch, 2L * args.States * args.Channels, 2 * args.Channels);
        bool isSplit = split.Segments > 1;
        var launch = new ScanLaunch(args, split.At(Scratch(plan.Bytes)), isSplit ? ofSplit : onePass);

        int blocks = checked((int)(groups * launch.BlocksPerGroup * split.Segments));
        var key = ScanKernel(jet, args, narrow && !isSplit);
        Launch(key, blocks, Tuning.ScanThreads, launch);
        if (isSplit)
        {
            string correction = args.IsComplex ? "complex_scan_correction" : "diagonal_scan_correction";
            key = key with { Entry = correction, Shape = key.Shape with { Rule = 0 } };
            Launch(key, blocks, Tuning.ScanThreads, launch);
        }
    }

    private static KernelKey ScanKernel(JetKind jet, in DiagonalScanArgs args, bool narrow)
    {
        var shape = new KernelShape(Rule: (int)args.Discretization + 1);
        if (args.IsComplex)
        {
            bool selective = args.Delta.IsPresent || args.B.IsPresent || args.C.IsPresent;
            return new("complex_scan", "complex_scan", jet, shape with { Decays = selective ? 2 : 1 });
        }

        // The four threads of a channel in a wide block take one or two states each, where that is all of them.
        int few = args.States <= 8 ? Grids.Cover(args.States, Tuning.ScanThreads / Tuning.WideScanChannels) : 0;
        string entry = narrow ? "diagonal_scan_narrow" : "diagonal_scan";
        return new("diagonal_scan", entry, jet, shape with { States = few });
    }

    private readonly record struct ScanLaunch(DiagonalScanArgs Args, TimeSplit Split, int BlocksPerGroup);
}
