using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    // The kernels' own sizes: see kernels/outer_*.
    private const int OuterThreads = 256, OuterStripValues = 64, OuterCotangentSteps = 64;
    private const int OuterAdjointThreads = 128, OuterAdjointKeys = 32, OuterWarpKeys = 8;

    /// <summary>A summary costs under half as much as the scan, so two segments already gain.</summary>
    private const int OuterLeastSegments = 2;

    /// <summary>Taking a state through a summary costs about as much as so many steps.</summary>
    private const int OuterSummarySteps = 8;

    /// <summary>Up to so many keys times planes, registers leave room for two blocks on a multiprocessor.</summary>
    private const int OuterSmallState = 64;

    public override long OuterScanCheckpointBytes(JetKind jet, in OuterScanArgs args) =>
        CopiesOf(args).Bytes(jet, (long)args.Batch * args.Chunks);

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

        int rows = args.Batch * args.Steps, strips = scan.Strips, slices = Grids.Cover(args.Keys, OuterAdjointKeys);
        int members = strips * Grids.Cover(args.Heads, args.Groups);
        int keyParts = strips * Grids.Cover(args.Keys, OuterWarpKeys), heads = args.Heads;
        long ofGroups = (long)args.Groups * args.Keys, ofHeads = (long)args.Heads * args.Keys;
        long stretches = (long)args.Batch * Grids.Cover(args.Steps, OuterCotangentSteps);
        var barStates = CopiesOf(args).Planned(ref plan, jet, stretches);
        Operand Parts(in Operand total, long width) => total.IsPresent ? plan.Add(rows, width) : default;
        long start = plan.Bytes;
        Operand q = Parts(bar.Q, members * ofGroups), k = Parts(bar.K, members * ofGroups);
        long groupBytes = plan.Bytes - start;
        Operand KeyParts(in Operand total) => total.IsPresent ? plan.Add((long)keyParts * rows, heads) : default;
        var decay = args.DecaysByKey ? Parts(bar.LogDecay, strips * ofHeads) : KeyParts(bar.LogDecay);
        Operand gain = KeyParts(bar.Gain), skip = Parts(bar.Skip, (long)strips * args.Heads);
        nint scratch = Scratch(plan.Bytes);
        var launch = new OuterAdjointLaunch(
            args, strips, slices, scan.Scale, CopiesOf(args), barStates.At(scratch), bar.Y,
            q.Offset(scratch), k.Offset(scratch), decay.Offset(scratch), gain.Offset(scratch), skip.Offset(scratch));

        // A group with fewer heads than the others leaves some of its parts unwritten.
        if (args.Heads % args.Groups != 0 && groupBytes > 0)
            Clear(scratch + (nint)start, groupBytes);
        LaunchOuter(jet, scan with { Checkpoints = launch.BarStates }, scratch);
        int blocks = checked((int)(stretches * args.Heads * strips * slices));
        Launch(new("outer_scan_adjoint", "outer_scan_adjoint", jet), blocks, OuterAdjointThreads, launch);
        AddParts(jet, rows, ofGroups, members, ofGroups, launch.QParts, bar.Q);
        AddParts(jet, rows, ofGroups, members, ofGroups, launch.KParts, bar.K);
        AddParts(jet, rows, args.Heads, strips, args.Heads, launch.SkipParts, bar.Skip);
        AddParts(jet, rows, args.Heads, keyParts, (long)rows * args.Heads, launch.GainParts, bar.Gain);
        if (args.DecaysByKey)
            AddParts(jet, rows, ofHeads, strips, ofHeads, launch.DecayParts, bar.LogDecay);
        else
            AddParts(jet, rows, args.Heads, keyParts, (long)rows * args.Heads, launch.DecayParts, bar.LogDecay);
    }

    public override void Stabilizer(JetKind jet, in StabilizerArgs args) =>
        LaunchOnHeads(new KernelKey("stabilizer", "stabilizer", jet), args, args);

    public override void StabilizerAdjoint(JetKind jet, in StabilizerArgs args, in StabilizerArgs cotangents) =>
        LaunchOnHeads(
            new("stabilizer", "stabilizer_adjoint", jet), args, new Adjoint<StabilizerArgs>(args, cotangents));

    private void LaunchOnHeads<TArgs>(in KernelKey key, in StabilizerArgs sizes, in TArgs args)
        where TArgs : unmanaged => Launch(key, checked(sizes.Batch * sizes.Heads), Grids.RowThreads(sizes.Steps), args);

    private static StateCopies CopiesOf(in OuterScanArgs args) =>
        StateCopies.Of(args.Checkpoints, args.Heads * args.Values, args.Keys);

    private OuterLaunch PlanOuter(JetKind jet, in OuterScanArgs args, ref ScratchPlan plan)
    {
        int strips = Grids.Cover(args.Values, OuterStripValues);
        int resident = Backend.Multiprocessors * (args.Keys * jet.Planes() <= OuterSmallState ? 2 : 1);
        var segments = Segments.Choose(
            Backend.Options.ScanForm, resident / ((long)args.Batch * args.Heads * strips), args.Steps,
            OuterLeastSegments, OuterSummarySteps, OuterScanArgs.ChunkSteps);
        long summaries = (long)args.Batch * (segments.Count - 1);
        return new(
            args, segments, strips, (float)args.Scale, CopiesOf(args), CopiesOf(args).Planned(ref plan, jet, summaries),
            plan.Add(summaries, (long)args.Heads * args.Keys));
    }

    /// <summary>A block for each sequence, segment, head and strip.</summary>
    private void LaunchOuter(JetKind jet, OuterLaunch launch, nint scratch)
    {
        launch = launch with { Summaries = launch.Summaries.At(scratch), Elapsed = launch.Elapsed.Offset(scratch) };
        int blocks = checked(launch.Args.Batch * launch.Args.Heads * launch.Strips), count = launch.Segments.Count;

        // The committed PTX keeps the most keys that fit, and a run-time compilation no more than there are.
        int most = jet switch { JetKind.Fan => 1, JetKind.HyperDual => 2, _ => 4 };
        int keyBlocks = Math.Min(most, Grids.Cover(launch.Args.Keys, Grids.WarpSize));
        var shape = new KernelShape(
            keyBlocks, launch.Args.Keys == keyBlocks * Grids.WarpSize ? 1 : 0, launch.Args.DecaysByKey ? 0 : 1);
        if (count > 1)
            Launch(new("outer_scan", "outer_scan_summary", jet, shape), blocks * (count - 1), OuterThreads, launch);
        Launch(new("outer_scan", "outer_scan", jet, shape), blocks * count, OuterThreads, launch);
    }

    private readonly record struct OuterLaunch(
        OuterScanArgs Args,
        Segments Segments,
        int Strips,
        float Scale,
        StateCopies Checkpoints,
        StateCopies Summaries,
        Operand Elapsed);

    private readonly record struct OuterAdjointLaunch(
        OuterScanArgs Args,
        int Strips,
        int Slices,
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
