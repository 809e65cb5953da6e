using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    public override long OuterScanCheckpointBytes(JetKind jet, in OuterScanArgs args) =>
        SizesOf(args).CopiesAt(0).Bytes(jet, SizesOf(args).Copies(OuterScanArgs.ChunkSteps));

    public override void OuterScan(JetKind jet, in OuterScanArgs args)
    {
        var plan = new ScratchPlan(jet);
        var launch = PlanOuter(jet, args, ref plan);
        LaunchOuter(jet, launch, Scratch(plan.Bytes));
    }

    public override void OuterScanAdjoint(JetKind jet, in OuterScanArgs args, in OuterScanArgs cotangents)
    {
        var plan = new ScratchPlan(jet);
        var (bar, reversed) = (cotangents, args with { Q = args.K, K = args.Q, Checkpoints = 0 });
        (reversed.V, reversed.Y, reversed.StateIn, reversed.StateOut) = (bar.Y, bar.V, bar.StateOut, bar.StateIn);
        var scan = PlanOuter(jet, reversed, ref plan);
        scan = scan with { Segments = scan.Segments with { Backwards = true } };
        if (!(bar.Q.IsPresent || bar.K.IsPresent || bar.LogDecay.IsPresent || bar.Gain.IsPresent || bar.Skip.IsPresent))
        {
            LaunchOuter(jet, scan, Scratch(plan.Bytes));
            return;
        }

        var sizes = SizesOf(args);
        var barStates = sizes.CopiesAt(0)
            .Planned(ref plan, jet, sizes.Copies(Tuning.CotangentChunks * OuterScanArgs.ChunkSteps));
        long start = plan.Bytes;
        var q = CotangentParts.ForGroups(sizes, bar.Q, ref plan);
        var k = CotangentParts.ForGroups(sizes, bar.K, ref plan);
        long groupBytes = plan.Bytes - start;
        var decay = CotangentParts.ForDecays(sizes, bar.LogDecay, ref plan);
        var gain = CotangentParts.OverKeys(sizes, bar.Gain, ref plan);
        var skip = CotangentParts.ForHeads(sizes, bar.Skip, ref plan);
        nint scratch = Scratch(plan.Bytes);
        var launch = new OuterAdjointLaunch(
            args, scan.Scale, sizes.CopiesAt(args.Checkpoints), barStates.At(scratch), bar.Y,
            q.At(scratch), k.At(scratch), decay.At(scratch), gain.At(scratch), skip.At(scratch));

        ClearUnevenGroups(sizes, scratch + (nint)start, groupBytes);
        LaunchOuter(jet, scan with { Checkpoints = launch.BarStates }, scratch);
        var key = new KernelKey("outer_scan_adjoint", "outer_scan_adjoint", jet);
        Launch(key, sizes.AdjointBlocks(OuterScanArgs.ChunkSteps), Tuning.MatrixAdjointThreads, launch);
        AddParts(jet, sizes.Rows, scratch, q, k, decay, gain, skip);
    }

    public override void Stabilizer(JetKind jet, in StabilizerArgs args) =>
        LaunchOnHeads(new KernelKey("stabilizer", "stabilizer", jet), args, args);

    public override void StabilizerAdjoint(JetKind jet, in StabilizerArgs args, in StabilizerArgs cotangents) =>
        LaunchOnHeads(
            new("stabilizer", "stabilizer_adjoint", jet), args, new Adjoint<StabilizerArgs>(args, cotangents));

    private void LaunchOnHeads<TArgs>(in KernelKey key, in StabilizerArgs sizes, in TArgs args)
        where TArgs : unmanaged => Launch(key, checked(sizes.Batch * sizes.Heads), Grids.RowThreads(sizes.Steps), args);

    private static MatrixSizes SizesOf(in OuterScanArgs args) =>
        new(args.Batch, args.Steps, args.Heads, args.Groups, args.Keys, args.Values, args.DecaysByKey);

    private OuterLaunch PlanOuter(JetKind jet, in OuterScanArgs args, ref ScratchPlan plan)
    {
        var sizes = SizesOf(args);
        var segments = Segments.Choose(
            Backend.Options.ScanForm, sizes.Room(Backend, jet), args.Steps,
            Tuning.OuterLeastSegments, Tuning.OuterSummarySteps);
        long summaries = (long)args.Batch * (segments.Count - 1);
        return new(
            args, segments, (float)args.Scale, sizes.CopiesAt(args.Checkpoints),
            sizes.CopiesAt(0).Planned(ref plan, jet, summaries), plan.Add(summaries, (long)args.Heads * args.Keys));
    }

    private void LaunchOuter(JetKind jet, OuterLaunch launch, nint scratch)
    {
        launch = launch with { Summaries = launch.Summaries.At(scratch), Elapsed = launch.Elapsed.Offset(scratch) };
        var (sizes, count) = (SizesOf(launch.Args), launch.Segments.Count);
        var key = new KernelKey("outer_scan", "outer_scan", jet, sizes.Shape(jet));
        if (count > 1)
        {
            var summary = key with { Entry = "outer_scan_summary" };
            Launch(summary, sizes.Blocks * (count - 1), Tuning.SliceThreads, launch);
        }

        Launch(key, sizes.Blocks * count, Tuning.SliceThreads, launch);
    }

    private readonly record struct OuterLaunch(
        OuterScanArgs Args,
        Segments Segments,
        float Scale,
        StateCopies Checkpoints,
        StateCopies Summaries,
        Operand Elapsed);

    private readonly record struct OuterAdjointLaunch(
        OuterScanArgs Args,
        float Scale,
        StateCopies States,
        StateCopies BarStates,
        Operand BarY,
        Operand QParts,
        Operand KParts,
        Operand DecayParts,
        Operand GainParts,
        Operand SkipParts);
}
