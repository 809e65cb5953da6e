using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    // The kernels' own sizes: see kernels/rank_one_*.
    /// <summary>The state before each chunk, and then the planes of each step's z.</summary>
    public override long RankOneScanCheckpointBytes(JetKind jet, in RankOneScanArgs args) =>
        SavedStateBytes(jet, SizesOf(args)) + (jet.Planes() * ReadPlaneBytes(SizesOf(args)));

    public override void RankOneScan(JetKind jet, in RankOneScanArgs args)
    {
        var plan = new ScratchPlan(jet);
        var launch = PlanRankOne(jet, args.DeltaRule ? args with { A = args.K, B = args.K } : args, ref plan);
        LaunchRankOne(jet, launch with { Reads = SavedReads(jet, args) }, Scratch(plan.Bytes));
    }

    public override void RankOneScanAdjoint(JetKind jet, in RankOneScanArgs args, in RankOneScanArgs cotangents)
    {
        var plan = new ScratchPlan(jet);
        var (bar, reversed) = (cotangents, args with { Q = args.K, K = args.Q, Checkpoints = 0 });
        (reversed.A, reversed.B) = args.DeltaRule ? (args.K, args.K) : (args.B, args.A);
        (reversed.V, reversed.Y, reversed.StateIn, reversed.StateOut) = (bar.Y, bar.V, bar.StateOut, bar.StateIn);
        var scan = PlanRankOne(jet, reversed, ref plan);
        scan = scan with { Segments = scan.Segments with { Backwards = true } };
        if (!(bar.Q.IsPresent || bar.K.IsPresent || bar.A.IsPresent || bar.B.IsPresent || bar.LogDecay.IsPresent
            || bar.Rate.IsPresent))
        {
            LaunchRankOne(jet, scan, Scratch(plan.Bytes));
            return;
        }

        var sizes = SizesOf(args);
        var barStates = sizes.CopiesAt(0)
            .Planned(ref plan, jet, sizes.Copies(Tuning.CotangentChunks * Tuning.RankOneChunkSteps));
        var barWritten = plan.Add(sizes.Rows, (long)args.Heads * args.Values);
        long start = plan.Bytes;
        var q = CotangentParts.ForGroups(sizes, bar.Q, ref plan);
        var k = CotangentParts.ForGroups(sizes, bar.K, ref plan);
        var a = CotangentParts.ForGroups(sizes, bar.A, ref plan);
        var b = CotangentParts.ForGroups(sizes, bar.B, ref plan);
        long groupBytes = plan.Bytes - start;
        var decay = CotangentParts.ForDecays(sizes, bar.LogDecay, ref plan);
        var rate = CotangentParts.ForHeads(sizes, bar.Rate, ref plan);
        nint scratch = Scratch(plan.Bytes);
        var launch = new RankOneAdjointLaunch(
            args, scan.Scale, sizes.CopiesAt(args.Checkpoints), barStates.At(scratch), SavedReads(jet, args),
            barWritten.Offset(scratch), bar.Y,
            q.At(scratch), k.At(scratch), a.At(scratch), b.At(scratch), decay.At(scratch), rate.At(scratch));

        ClearUnevenGroups(sizes, scratch + (nint)start, groupBytes);
        LaunchRankOne(jet, scan with { Checkpoints = launch.BarStates, Reads = launch.BarWritten }, scratch);
        var key = new KernelKey("rank_one_scan_adjoint", "rank_one_scan_adjoint", jet);
        Launch(key, sizes.AdjointBlocks(Tuning.RankOneChunkSteps), Tuning.MatrixAdjointThreads, launch);
        AddParts(jet, sizes.Rows, scratch, q, k, a, b, decay, rate);
    }

    private static MatrixSizes SizesOf(in RankOneScanArgs args) =>
        new(args.Batch, args.Steps, args.Heads, args.Groups, args.Keys, args.Values, args.DecaysByKey);

    private static long SavedStateBytes(JetKind jet, in MatrixSizes sizes) =>
        sizes.CopiesAt(0).Bytes(jet, sizes.Copies(Tuning.RankOneChunkSteps));

    private static long ReadPlaneBytes(in MatrixSizes sizes) =>
        (long)sizes.Rows * sizes.Heads * sizes.Values * sizeof(float);

    private static Operand SavedReads(JetKind jet, in RankOneScanArgs args)
    {
        var reads = new Operand { Stride = (long)args.Heads * args.Values * sizeof(float) };
        long first = args.Checkpoints + SavedStateBytes(jet, SizesOf(args));
        for (int plane = 0; plane < jet.Planes() && args.Checkpoints != 0; plane++)
            reads.Planes[plane] = (nint)(first + (plane * ReadPlaneBytes(SizesOf(args))));
        return reads;
    }

    private RankOneLaunch PlanRankOne(JetKind jet, in RankOneScanArgs args, ref ScratchPlan plan)
    {
        var sizes = SizesOf(args);
        var segments = Segments.Choose(
            Backend.Options.ScanForm, sizes.Room(Backend, jet), args.Steps,
            Tuning.RankOneLeastSegments, Tuning.RankOneSummarySteps);
        long pairsOfKeys = 2L * args.Heads * args.Keys;
        var summaries = plan.Add((long)args.Batch * (segments.Count - 1), pairsOfKeys * (args.Values + args.Keys));
        var starts = segments.Count > 1 || args.Keys > MatrixSizes.MostSliceKeys(jet)
            ? plan.Add((long)args.Batch * segments.Count, pairsOfKeys * args.Values)
            : default;
        return new(args, segments, (float)args.Scale, sizes.CopiesAt(args.Checkpoints), default, summaries, starts);
    }

    private void LaunchRankOne(JetKind jet, RankOneLaunch launch, nint scratch)
    {
        launch = launch with { Summaries = launch.Summaries.Offset(scratch), Starts = launch.Starts.Offset(scratch) };
        var (sizes, count) = (SizesOf(launch.Args), launch.Segments.Count);
        var shape = sizes.Shape(jet, rule: launch.Args.DeltaRule ? 2 : 1, launch.Segments.Backwards);
        var key = new KernelKey("rank_one_scan", "rank_one_scan", jet, shape);
        if (count > 1)
        {
            int summaries = (sizes with { Values = sizes.Values + sizes.Keys }).Blocks * (count - 1);
            Launch(key with { Entry = "rank_one_scan_summary" }, summaries, Tuning.SliceThreads, launch);
            int blocks = sizes.Batch * sizes.Heads * Grids.Cover(sizes.Values, Tuning.RankOnePrefixValues);
            Launch(new("rank_one_prefix", "rank_one_prefix", jet), blocks, Tuning.FlatThreads, launch);
        }

        Launch(key, sizes.Blocks * count, Tuning.SliceThreads, launch);
    }

    private readonly record struct RankOneLaunch(
        RankOneScanArgs Args,
        Segments Segments,
        float Scale,
        StateCopies Checkpoints,
        Operand Reads,
        Operand Summaries,
        Operand Starts);

    private readonly record struct RankOneAdjointLaunch(
        RankOneScanArgs Args,
        float Scale,
        StateCopies States,
        StateCopies BarStates,
        Operand Reads,
        Operand BarWritten,
        Operand BarY,
        Operand QParts,
        Operand KParts,
        Operand AParts,
        Operand BParts,
        Operand DecayParts,
        Operand RateParts);
}
