using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    /// <summary>The values of a strip, which a block takes with a thread for each.</summary>
    private const int OuterThreads = 64;

    /// <summary>A segment's summary and prefix move as many bytes as about fifty steps do.</summary>
    private const int LeastOuterSegment = 256;

    public override long OuterScanCheckpointBytes(JetKind jet, in OuterScanArgs args) =>
        args.StateSize * args.Batch * args.Chunks * jet.Planes() * sizeof(float);

    public override void OuterScan(JetKind jet, in OuterScanArgs args)
    {
        var plan = new ScratchPlan(jet);
        var launch = OuterLaunch.Plan(Backend, args, ref plan).At(Scratch(plan.Bytes));

        // The committed PTX keeps the most keys that fit in registers, and a run-time compilation no more than there
        // are.
        int width = jet > JetKind.Dual || args.Keys <= 8 ? 8 : args.Keys <= 16 ? 16 : 32;
        var key = new KernelKey("outer_scan", "outer_scan", jet, new(width));
        if (launch.Split.Segments > 1)
        {
            Launch(key with { Entry = "outer_scan_summary" }, launch.Blocks, OuterThreads, launch);
            Prefix(jet, launch.Prefix(backwards: false, args.StateIn, args.StateOut));
        }

        Launch(key, launch.Blocks, OuterThreads, launch);
    }

    public override void OuterScanAdjoint(JetKind jet, in OuterScanArgs args, in OuterScanArgs cotangents)
    {
        var plan = new ScratchPlan(jet);
        var scan = OuterLaunch.Plan(Backend, args, ref plan);
        int rows = args.Batch * args.Steps, strips = scan.Strips,
            members = strips * Grids.Cover(args.Heads, args.Groups);
        long ofGroups = (long)args.Groups * args.Keys, ofHeads = (long)args.Heads * args.Keys;
        Operand Parts(in Operand total, long width) => total.IsPresent ? plan.Add(rows, width) : default;
        long start = plan.Bytes;
        Operand q = Parts(cotangents.Q, members * ofGroups), k = Parts(cotangents.K, members * ofGroups);
        long groupBytes = plan.Bytes - start;
        Operand decay = Parts(cotangents.LogDecay, strips * ofHeads), gain = Parts(cotangents.Gain, strips * ofHeads);
        Operand skip = Parts(cotangents.Skip, (long)strips * args.Heads);
        nint scratch = Scratch(plan.Bytes);
        var launch = new OuterAdjointLaunch(
            scan.At(scratch), cotangents.V, cotangents.Y, cotangents.StateIn, cotangents.StateOut,
            q.Offset(scratch), k.Offset(scratch), decay.Offset(scratch), gain.Offset(scratch), skip.Offset(scratch));

        // A group with fewer heads than the others leaves some of its parts unwritten.
        if (args.Heads % args.Groups != 0 && groupBytes > 0)
            Clear(scratch + (nint)start, groupBytes);
        var key = new KernelKey("outer_scan_adjoint", "outer_scan_adjoint", jet);
        if (scan.Split.Segments > 1)
        {
            Launch(key with { Entry = "outer_scan_adjoint_summary" }, scan.Blocks, OuterThreads, launch);
            Prefix(jet, launch.Scan.Prefix(backwards: true, cotangents.StateOut, cotangents.StateIn));
        }

        Launch(key, scan.Blocks, OuterThreads, launch);
        AddParts(jet, rows, ofGroups, members, ofGroups, launch.QParts, cotangents.Q);
        AddParts(jet, rows, ofGroups, members, ofGroups, launch.KParts, cotangents.K);
        AddParts(jet, rows, args.Heads, strips, args.Heads, launch.SkipParts, cotangents.Skip);
        AddRuns(jet, rows, args.Heads, strips * args.Keys, launch.GainParts, cotangents.Gain);
        if (args.DecaysByKey)
            AddParts(jet, rows, ofHeads, strips, ofHeads, launch.DecayParts, cotangents.LogDecay);
        else
            AddRuns(jet, rows, args.Heads, strips * args.Keys, launch.DecayParts, cotangents.LogDecay);
    }

    public override void Stabilizer(JetKind jet, in StabilizerArgs args) =>
        LaunchOnHeads(new KernelKey("stabilizer", "stabilizer", jet), args, args);

    public override void StabilizerAdjoint(JetKind jet, in StabilizerArgs args, in StabilizerArgs cotangents) =>
        LaunchOnHeads(
            new("stabilizer", "stabilizer_adjoint", jet), args, new Adjoint<StabilizerArgs>(args, cotangents));

    private void LaunchOnHeads<TArgs>(in KernelKey key, in StabilizerArgs sizes, in TArgs args)
        where TArgs : unmanaged => Launch(key, checked(sizes.Batch * sizes.Heads), Grids.RowThreads(sizes.Steps), args);

    /// <summary>Adds to each element of a total, if it is present, a run of adjacent parts.</summary>
    private void AddRuns(JetKind jet, int rows, int width, int run, in Operand parts, in Operand total)
    {
        if (total.IsPresent)
            Reduce(jet, new RegroupLaunch(rows, width, run, 1, parts, total, total) { OuterStep = run });
    }

    /// <summary>A block for each sequence, segment, head and strip.</summary>
    private readonly record struct OuterLaunch(OuterScanArgs Args, TimeSplit Split, int Strips, float Scale)
    {
        public int Blocks => checked(Args.Batch * Split.Segments * Args.Heads * Strips);

        public static OuterLaunch Plan(CudaBackend backend, in OuterScanArgs args, ref ScratchPlan plan)
        {
            int strips = Grids.Cover(args.Values, OuterThreads);
            long threads = (long)args.Batch * args.Heads * strips * OuterThreads;
            var split = TimeSplit.Choose(backend, threads, args.Steps, LeastOuterSegment)
                .Planned(ref plan, args.Batch, args.StateSize, (int)args.StateSize);
            return new(args, split, strips, (float)args.Scale);
        }

        public OuterLaunch At(nint scratch) => this with { Split = Split.At(scratch) };

        /// <summary>
        /// Each element of the state has its own sum of log decays, so there is no rate to multiply it by.
        /// </summary>
        public PrefixLaunch Prefix(bool backwards, in Operand from, in Operand to) =>
            new(Args.Batch, (int)Args.StateSize, Args.StateSize, backwards, Split, default, from, to);
    }

    private readonly record struct OuterAdjointLaunch(
        OuterLaunch Scan,
        Operand V,
        Operand Y,
        Operand StateIn,
        Operand StateOut,
        Operand QParts,
        Operand KParts,
        Operand DecayParts,
        Operand GainParts,
        Operand SkipParts);
}
