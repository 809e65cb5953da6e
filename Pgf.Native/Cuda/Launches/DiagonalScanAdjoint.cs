using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    public override long DiagonalScanCheckpointBytes(JetKind jet, in DiagonalScanArgs args) =>
        (long)args.Batch * Grids.Cover(args.Steps, Tuning.ScanSpan) * args.States * args.Channels
        * jet.Planes() * sizeof(float);

    public override void DiagonalScanAdjoint(JetKind jet, in DiagonalScanArgs args, in DiagonalScanArgs cotangents)
    {
        int widestGroup = Grids.Cover(args.Channels, args.Groups);
        int blocks = Grids.Cover(widestGroup, args.IsComplex ? Grids.WarpSize : Tuning.AdjointScanThreads);
        int threads = args.IsComplex
            ? Math.Min(args.States / 2, Tuning.ComplexAdjointWarps) * Grids.WarpSize
            : Grids.RoundUp(Grids.Cover(widestGroup, blocks), Grids.WarpSize);
        long stateSize = (long)args.States * args.Channels, onePass = (long)args.Batch * args.Groups * blocks;
        var plan = new ScratchPlan(jet);
        var split = TimeSplit.Choose(Backend, onePass * threads, args.Steps, Tuning.LeastAdjointSegment)
            .Planned(ref plan, args.Batch, stateSize, (args.IsComplex ? 2 : 1) * args.Channels);
        long rows = (long)args.Batch * args.Steps, coefficients = (long)args.Groups * args.States;
        long segmentWidth = ((args.IsComplex ? 3 : 1) * stateSize) + (2L * args.Channels);
        int segments = split.Segments;
        var ofSteps = args.B.IsPresent || args.C.IsPresent ? plan.Add(rows, 2 * blocks * coefficients) : default;
        var ofSegments = plan.Add((long)args.Batch * segments, segmentWidth);
        nint scratch = Scratch(plan.Bytes);
        (ofSteps, ofSegments) = (ofSteps.Offset(scratch), ofSegments.Offset(scratch));
        var launch = new ScanAdjointLaunch(args, cotangents, split.At(scratch), blocks, ofSteps, ofSegments);

        string file = args.IsComplex ? "complex_scan_adjoint" : "diagonal_scan_adjoint";
        var key = new KernelKey(
            file, file, jet, new(Rule: (int)args.Discretization + 1, Threads: args.IsComplex ? 0 : threads));
        int grid = checked((int)(onePass * segments));
        if (segments > 1)
        {
            string summary = args.IsComplex ? "complex_scan_adjoint_summary" : "diagonal_scan_adjoint_summary";
            Launch(key with { Entry = summary, Shape = key.Shape with { Rule = 0 } }, grid, threads, launch);
            PrefixLaunch prefix = new(
                args.Batch, args.Channels, stateSize, launch.Split, args.A, cotangents.StateOut, cotangents.StateIn);
            if (args.IsComplex)
                LaunchFlat(new(file, "complex_prefix", jet), args.Batch * stateSize / 2, prefix);
            else
                LaunchFlat(new("time_split", "prefix", jet), args.Batch * stateSize, prefix);
        }

        Launch(key, grid, threads, launch);
        AddParts(jet, rows, coefficients, blocks, coefficients, ofSteps, cotangents.B);
        ofSteps = ofSteps.Offset(blocks * coefficients * sizeof(float));
        AddParts(jet, rows, coefficients, blocks, coefficients, ofSteps, cotangents.C);

        // A sequence's segments, taken as one row, are the parts of its sums.
        ofSegments.Stride *= segments;
        AddParts(jet, args.Batch, stateSize, segments, segmentWidth, ofSegments, cotangents.A);
        ofSegments = ofSegments.Offset(stateSize * sizeof(float));
        AddParts(jet, args.Batch, args.Channels, segments, segmentWidth, ofSegments, cotangents.DeltaBias);
        ofSegments = ofSegments.Offset(args.Channels * sizeof(float));
        AddParts(jet, args.Batch, args.Channels, segments, segmentWidth, ofSegments, cotangents.Skip);
        ofSegments = ofSegments.Offset(args.Channels * sizeof(float));
        AddParts(jet, args.Batch, stateSize, segments, segmentWidth, ofSegments, cotangents.ChannelB);
        ofSegments = ofSegments.Offset(stateSize * sizeof(float));
        AddParts(jet, args.Batch, stateSize, segments, segmentWidth, ofSegments, cotangents.ChannelC);
    }

    private readonly record struct ScanAdjointLaunch(
        DiagonalScanArgs Args,
        DiagonalScanArgs Cotangents,
        TimeSplit Split,
        int BlocksPerGroup,
        Operand StepParts,
        Operand SegmentParts);

    private readonly record struct PrefixLaunch(
        int Batch, int Channels, long StateSize, TimeSplit Split, Operand A, Operand StateIn, Operand StateOut);
}
