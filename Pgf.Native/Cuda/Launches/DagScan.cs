using System.Numerics;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    public override void DagScan(JetKind jet, in DagScanArgs args) => LaunchDag("dag_scan", jet, args, default);

    public override void DagScanAdjoint(JetKind jet, in DagScanArgs args, in DagScanArgs cotangents) =>
        LaunchDag("dag_scan_adjoint", jet, args, cotangents);

    private void LaunchDag(string entry, JetKind jet, in DagScanArgs args, in DagScanArgs cotangents)
    {
        int channels = Math.Min(Tuning.DagBlockChannels, (int)BitOperations.RoundUpToPowerOf2((uint)args.Channels));
        int threads =
            Grids.RoundUp((int)Math.Min((long)args.WidestLevel * channels, Tuning.FlatThreads), Grids.WarpSize);
        int nodes = args.Levels > 1
            ? args.WidestLevel
            : Math.Max(threads / channels, Grids.Cover(args.WidestLevel, ushort.MaxValue));
        var grid = new Dim3(Grids.Cover(args.Channels, channels), Grids.Cover(args.WidestLevel, nodes));
        Launch(new KernelKey("dag_scan", entry, jet), grid, threads, new DagLaunch(args, cotangents, channels, nodes));
    }

    private readonly record struct DagLaunch(
        DagScanArgs Args, DagScanArgs Cotangents, int BlockChannels, int BlockNodes);
}
