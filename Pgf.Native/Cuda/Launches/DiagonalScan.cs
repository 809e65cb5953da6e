using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    private const int ScanThreads = 128;

    /// <summary>The steps between checkpoints.</summary>
    private const int ScanSpan = 8;

    /// <summary>A shorter segment would move more bytes of state than a twentieth of its steps' own.</summary>
    private const int LeastScanSegment = 512;

    /// <summary>The adjoint's steps cost about four times as much.</summary>
    private const int LeastAdjointSegment = LeastScanSegment / 4;

    public override long DiagonalScanCheckpointBytes(JetKind jet, in DiagonalScanArgs args) =>
        (long)args.Batch * Grids.Cover(args.Steps, ScanSpan) * args.States * args.Channels
        * jet.Planes() * sizeof(float);

    public override void DiagonalScan(JetKind jet, in DiagonalScanArgs args)
    {
        var plan = new ScratchPlan(jet);
        var grid = new ScanGrid(Backend, jet, args, LeastScanSegment, ref plan);
        int width = args.IsComplex ? 2 * ComplexWarps(jet, args.States) : SliceWidth(jet, args.States);
        var partial = args.States > width ? plan.Add((long)args.Batch * args.Steps, args.Channels) : default;
        nint scratch = Scratch(plan.Bytes);
        var launch = new ScanLaunch(args, grid.Split.At(scratch), grid.BlocksPerGroup, partial.Offset(scratch));

        var key = args.IsComplex
            ? new KernelKey("complex_scan", "complex_scan", jet)
            : new KernelKey("diagonal_scan", "diagonal_scan", jet, grid.Shape with { A = width });
        if (launch.Split.Segments > 1)
        {
            string summary = args.IsComplex ? "complex_scan_summary" : "diagonal_scan_summary";
            Launch(key with { Entry = summary }, grid.Blocks, grid.Threads, launch);
            PrefixLaunch prefix = new(
                args.Batch, args.Channels, grid.StateSize, false, launch.Split, args.A, args.StateIn, args.StateOut);
            Prefix(jet, prefix, args.IsComplex);
        }

        Launch(key, grid.Blocks, grid.Threads, launch);
    }

    public override void DiagonalScanAdjoint(JetKind jet, in DiagonalScanArgs args, in DiagonalScanArgs cotangents)
    {
        var plan = new ScratchPlan(jet);
        var grid = new ScanGrid(Backend, jet, args, LeastAdjointSegment, ref plan);
        long rows = (long)args.Batch * args.Steps, coefficients = (long)args.Groups * args.States;
        long segmentWidth = ((args.IsComplex ? 3 : 1) * grid.StateSize) + (2L * args.Channels);
        int segments = grid.Split.Segments, blocks = grid.BlocksPerGroup;
        var ofSteps = args.B.IsPresent || args.C.IsPresent ? plan.Add(rows, 2 * blocks * coefficients) : default;
        var ofSegments = plan.Add((long)args.Batch * segments, segmentWidth);
        nint scratch = Scratch(plan.Bytes);
        (ofSteps, ofSegments) = (ofSteps.Offset(scratch), ofSegments.Offset(scratch));
        var launch = new ScanAdjointLaunch(args, cotangents, grid.Split.At(scratch), blocks, ofSteps, ofSegments);

        string file = args.IsComplex ? "complex_scan_adjoint" : "diagonal_scan_adjoint";
        var key = new KernelKey(file, file, jet, grid.Shape);
        if (segments > 1)
        {
            string summary = args.IsComplex ? "complex_scan_adjoint_summary" : "diagonal_scan_adjoint_summary";
            Launch(key with { Entry = summary, Shape = grid.Shape with { B = 0 } }, grid.Blocks, grid.Threads, launch);
            PrefixLaunch prefix = new(
                args.Batch, args.Channels, grid.StateSize, true, launch.Split, args.A, cotangents.StateOut,
                cotangents.StateIn);
            Prefix(jet, prefix, args.IsComplex);
        }

        Launch(key, grid.Blocks, grid.Threads, launch);
        AddParts(jet, rows, coefficients, blocks, coefficients, ofSteps, cotangents.B);
        ofSteps = ofSteps.Offset(blocks * coefficients * sizeof(float));
        AddParts(jet, rows, coefficients, blocks, coefficients, ofSteps, cotangents.C);

        // A sequence's segments, taken as one row, are the parts of its sums.
        ofSegments.Stride *= segments;
        AddParts(jet, args.Batch, grid.StateSize, segments, segmentWidth, ofSegments, cotangents.A);
        ofSegments = ofSegments.Offset(grid.StateSize * sizeof(float));
        AddParts(jet, args.Batch, args.Channels, segments, segmentWidth, ofSegments, cotangents.DeltaBias);
        ofSegments = ofSegments.Offset(args.Channels * sizeof(float));
        AddParts(jet, args.Batch, args.Channels, segments, segmentWidth, ofSegments, cotangents.Skip);
        ofSegments = ofSegments.Offset(args.Channels * sizeof(float));
        AddParts(jet, args.Batch, grid.StateSize, segments, segmentWidth, ofSegments, cotangents.ChannelB);
        ofSegments = ofSegments.Offset(grid.StateSize * sizeof(float));
        AddParts(jet, args.Batch, grid.StateSize, segments, segmentWidth, ofSegments, cotangents.ChannelC);
    }

    /// <summary>The warps of a complex scan's block, each of which has one complex state.</summary>
    private static int ComplexWarps(JetKind jet, int states) => Math.Min(states / 2, jet <= JetKind.Dual ? 8 : 4);

    /// <summary>
    /// The states that a thread keeps in registers. The committed PTX keeps the most that fit, and a run-time
    /// compilation 4 or 8 where that is all of them.
    /// </summary>
    private static int SliceWidth(JetKind jet, int states)
    {
        int most = jet switch { JetKind.Fan => 6, JetKind.HyperDual => 8, _ => 16 };
        return Math.Min(most, states <= 4 ? 4 : states <= 8 ? 8 : 16);
    }

    /// <summary>A block for each sequence, segment, group, and run of the group's channels.</summary>
    private readonly struct ScanGrid
    {
        public ScanGrid(
            CudaBackend backend, JetKind jet, in DiagonalScanArgs args, int leastSteps, ref ScratchPlan plan)
        {
            int widestGroup = Grids.Cover(args.Channels, args.Groups);
            BlocksPerGroup = Grids.Cover(widestGroup, args.IsComplex ? Grids.WarpSize : ScanThreads);
            Threads = args.IsComplex
                ? ComplexWarps(jet, args.States) * Grids.WarpSize
                : Grids.RoundUp(Grids.Cover(widestGroup, BlocksPerGroup), Grids.WarpSize);
            Shape = args.IsComplex ? default : new KernelShape(B: (int)args.Discretization + 1, C: Threads);
            StateSize = (long)args.States * args.Channels;
            long onePass = (long)args.Batch * args.Groups * BlocksPerGroup;
            Split = TimeSplit.Choose(backend, onePass * Threads, args.Steps, leastSteps)
                .Planned(ref plan, args.Batch, StateSize, (args.IsComplex ? 2 : 1) * args.Channels);
            Blocks = checked((int)(onePass * Split.Segments));
        }

        public KernelShape Shape { get; }

        public int BlocksPerGroup { get; }

        public int Threads { get; }

        public int Blocks { get; }

        public long StateSize { get; }

        public TimeSplit Split { get; }
    }

    private readonly record struct ScanLaunch(
        DiagonalScanArgs Args, TimeSplit Split, int BlocksPerGroup, Operand Partial);

    private readonly record struct ScanAdjointLaunch(
        DiagonalScanArgs Args,
        DiagonalScanArgs Cotangents,
        TimeSplit Split,
        int BlocksPerGroup,
        Operand StepParts,
        Operand SegmentParts);
}
