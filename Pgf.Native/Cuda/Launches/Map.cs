using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    private static int MapRows(JetKind jet) =>
        jet <= JetKind.Dual ? Tuning.MapRows : Tuning.WideJetMapRows;

    public override void Map(JetKind jet, in MapArgs args)
    {
        bool aligned = IsAligned(args);
        var launch = new MapLaunch(args, args.Length, aligned, Vectors.InRow(args.Width, aligned));
        LaunchOnVectors(new KernelKey("map", "map", jet), Grids.Cover(args.Rows, MapRows(jet)), launch.Vectors, launch);
    }

    public override void MapAdjoint(JetKind jet, in MapArgs args, in MapArgs cotangents)
    {
        bool aligned = IsAligned(args) && IsAligned(cotangents);
        var launch = new MapAdjointLaunch(args, cotangents, aligned, Vectors.InRow(args.Width, aligned));
        LaunchOnVectors(new KernelKey("map", "map_adjoint", jet), args.Rows, launch.Vectors, launch);
    }

    private static bool IsAligned(in MapArgs args)
    {
        bool aligned = Vectors.Aligned(args.Width, args.X, args.Y);
        foreach (var link in args.Links)
            aligned &= Vectors.Aligned(args.Width, link.Other);
        return aligned;
    }

    private readonly record struct MapLaunch(MapArgs Args, int Length, bool Aligned, Divisor Vectors);

    private readonly record struct MapAdjointLaunch(MapArgs Args, MapArgs Cotangents, bool Aligned, Divisor Vectors);
}
