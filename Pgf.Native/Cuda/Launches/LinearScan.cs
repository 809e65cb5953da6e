using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    public override void LinearScan(JetKind jet, in LinearScanArgs args) =>
        LaunchLinear(jet, new(args, default, default, Backwards: false), "linear_scan", "linear_scan_summary");

    public override void LinearScanAdjoint(JetKind jet, in LinearScanArgs args, in LinearScanArgs cotangents) =>
        LaunchLinear(
            jet, new(args, cotangents, default, Backwards: true), "linear_scan_adjoint", "linear_scan_adjoint_summary");

    private void LaunchLinear(JetKind jet, LinearLaunch launch, string entry, string summary)
    {
        var (batch, steps, channels) = (launch.Args.Batch, launch.Args.Steps, launch.Args.Channels);
        long onePass = (long)batch * channels;
        var plan = new ScratchPlan(jet);

        // The prefix walks the segments in turn, so there are no more of them than each has steps.
        int leastSteps = Math.Max(Tuning.LeastLinearSegment, (int)Math.Sqrt(steps));
        var split = TimeSplit.Choose(Backend, onePass, steps, leastSteps)
            .Planned(ref plan, batch, 2L * channels, checked(2 * channels));
        launch = launch with { Split = split.At(Scratch(plan.Bytes)) };
        var key = new KernelKey("linear_scan", entry, jet);
        if (split.Segments > 1)
        {
            LaunchFlat(key with { Entry = summary }, onePass * split.Segments, launch);
            LaunchFlat(key with { Entry = "linear_scan_prefix" }, onePass, launch);
        }

        LaunchFlat(key, onePass * split.Segments, launch);
    }

    private readonly record struct LinearLaunch(
        LinearScanArgs Args, LinearScanArgs Cotangents, TimeSplit Split, bool Backwards);
}
