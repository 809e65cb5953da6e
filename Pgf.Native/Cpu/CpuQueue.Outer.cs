using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Scans.Outer;
using Pgf.Native.Cpu.Scans.RankOne;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu;

internal sealed unsafe partial class CpuQueue<T, TLanes>
{
    private TLanes[] _overlaps = [];

    public override long OuterScanCheckpointBytes(JetKind jet, in OuterScanArgs args) =>
        new OuterLayout(args, TLanes.Count).CheckpointJets * jet.Planes() * sizeof(TLanes);

    public override void OuterScan(JetKind jet, in OuterScanArgs args) =>
        Forward<OuterScan, OuterCall>(jet, Call(jet, args));

    public override void OuterScanAdjoint(JetKind jet, in OuterScanArgs args, in OuterScanArgs cotangents) =>
        Adjoint<OuterScan, OuterCall>(jet, Call(jet, args), new() { Args = cotangents });

    public override long RankOneScanCheckpointBytes(JetKind jet, in RankOneScanArgs args) =>
        new OuterLayout(args, TLanes.Count).CheckpointJets * jet.Planes() * sizeof(TLanes);

    public override void RankOneScan(JetKind jet, in RankOneScanArgs args) =>
        Forward<RankOneScan, RankOneScanArgs>(jet, args);

    public override void RankOneScanAdjoint(JetKind jet, in RankOneScanArgs args, in RankOneScanArgs cotangents) =>
        Adjoint<RankOneScan, RankOneScanArgs>(jet, args, cotangents);

    public override void Stabilizer(JetKind jet, in StabilizerArgs args) =>
        Forward<Stabilizer, StabilizerArgs>(jet, args);

    public override void StabilizerAdjoint(JetKind jet, in StabilizerArgs args, in StabilizerArgs cotangents) =>
        Adjoint<Stabilizer, StabilizerArgs>(jet, args, cotangents);

    private OuterCall Call(JetKind jet, in OuterScanArgs args)
    {
        if (args.DecaysByKey || args.ReadsFirst)
            return new() { Args = args };
        long vectors = (long)args.Batch * args.Groups * args.Chunks * jet.Planes()
            * (OuterScanArgs.ChunkSteps * OuterScanArgs.ChunkSteps / TLanes.Count);
        if (_overlaps.Length <= vectors)
            _overlaps = GC.AllocateUninitializedArray<TLanes>(checked((int)vectors + 1), pinned: true);
        nint aligned = ((nint)Unsafe.AsPointer(ref _overlaps[0]) + sizeof(TLanes) - 1) & -sizeof(TLanes);
        return new() { Args = args, Overlaps = aligned };
    }
}
