using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    public override void ScanTraces(in ScanTracesArgs args)
    {
        var (batch, channels) = (args.Scan.Batch, args.Scan.Channels);
        int chunks = Grids.Cover(args.Scan.Steps, Grids.WarpSize);
        var plan = new ScratchPlan(JetKind.Real);
        var steps = plan.Add((long)batch * args.Scan.Steps, 3L * channels);
        var remaining = plan.Add(batch * (chunks + 1L), channels);
        nint scratch = Scratch(plan.Bytes);
        var launch = new TracesLaunch(args, steps.Offset(scratch), remaining.Offset(scratch), chunks);

        var key = new KernelKey("scan_traces", args.Columns > 0 ? "scan_weight_traces" : "scan_traces", JetKind.Real);
        LaunchFlat(key with { Entry = "scan_traces_steps" }, (long)batch * chunks * channels, launch);
        LaunchFlat(key with { Entry = "scan_traces_suffix" }, (long)batch * channels, launch);
        int blocks = checked(batch * args.Scan.States * Grids.Cover(channels, Grids.WarpSize));
        int columnBlocks = Math.Max(1, Grids.Cover(args.Columns, Tuning.FlatThreads));
        Launch(key, new(blocks, columnBlocks), Tuning.FlatThreads, launch);
    }

    public override void AdvanceTraces(in AdvanceTracesArgs args) => Launch(
        new KernelKey("elements", "advance_traces", JetKind.Real),
        Grids.Cover(args.TotalRows * args.Columns, Grids.WarpSize),
        Tuning.FlatThreads,
        args);

    public override void ScanCurvature(in ScanCurvatureArgs args)
    {
        var (batch, steps, channels) = (args.Scan.Batch, args.Scan.Steps, args.Scan.Channels);
        long onePass = (long)batch * channels, stateSize = (long)args.Scan.States * channels;
        long sumsWidth = stateSize + (2L * channels);
        var plan = new ScratchPlan(JetKind.Real);

        // The prefix walks the segments in turn, so there are no more of them than each has steps.
        int leastSteps = Math.Max(Tuning.LeastCurvatureSegment, (int)Math.Sqrt(steps));
        var split = TimeSplit.Choose(Backend, onePass, steps, leastSteps)
            .Planned(ref plan, batch, (1 + ScanCurvatureArgs.Derivatives) * stateSize, checked(3 * channels));
        var byBias = plan.Add((long)batch * steps, channels);
        var parts = plan.Add((long)batch * split.Segments, sumsWidth);
        nint scratch = Scratch(plan.Bytes);
        var launch = new CurvatureLaunch(args, split.At(scratch), byBias.Offset(scratch), parts.Offset(scratch));

        var key = new KernelKey("scan_curvature", "scan_curvature", JetKind.Real);
        if (split.Segments > 1)
        {
            LaunchFlat(key with { Entry = "scan_curvature_summary" }, onePass * split.Segments, launch);
            LaunchFlat(key with { Entry = "scan_curvature_prefix" }, batch * stateSize, launch);
        }

        LaunchFlat(key, onePass * split.Segments, launch);

        // A sequence's segments, taken as one row, are the parts of its sums.
        parts = launch.Parts with { Stride = parts.Stride * split.Segments };
        AddParts(JetKind.Real, batch, sumsWidth, split.Segments, sumsWidth, parts, args.Sums);
    }

    private readonly record struct TracesLaunch(ScanTracesArgs Args, Operand Steps, Operand Remaining, int Chunks);

    private readonly record struct CurvatureLaunch(
        ScanCurvatureArgs Args, TimeSplit Split, Operand ByBias, Operand Parts);
}
