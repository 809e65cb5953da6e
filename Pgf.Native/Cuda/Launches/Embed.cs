using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    private const int EmbedWarpColumns = Tuning.EmbedLaneColumns * Grids.WarpSize;

    public override void Embed(JetKind jet, in EmbedArgs args)
    {
        bool aligned = Vectors.Aligned(args.Width, args.Table, args.Y);
        var launch = new EmbedLaunch(args, aligned, Vectors.InRow(args.Width, aligned));
        LaunchOnVectors(new KernelKey("embed", "embed", JetKind.Real), args.Rows, launch.Vectors, launch, jet.Planes());
    }

    public override void EmbedAdjoint(JetKind jet, in EmbedArgs args, in EmbedArgs cotangents)
    {
        if (!cotangents.Table.IsPresent)
            return;

        // A small vocabulary, such as a genome's, has too few rows to fill the GPU unless the ids are cut into pieces.
        long threads = (long)args.Vocabulary * Grids.Cover(args.Width, EmbedWarpColumns) * Grids.WarpSize;
        int wanted = (int)Math.Max(1, Backend.Multiprocessors * 1024L / threads);
        int pieceRows = Math.Max(Tuning.LeastEmbedPiece, Grids.Cover(args.Rows, wanted));
        int pieces = Grids.Cover(args.Rows, pieceRows);
        var parts = pieces > 1 ? ScratchOperand(jet, args.Vocabulary, (long)pieces * args.Width) : default;
        Launch(
            new KernelKey("embed", "embed_adjoint", JetKind.Real),
            new Dim3(Grids.Cover(threads, Tuning.FlatThreads), jet.Planes(), pieces),
            Tuning.FlatThreads,
            new EmbedAdjointLaunch(args with { Table = cotangents.Table, Y = cotangents.Y }, pieceRows, parts));
        if (pieces > 1)
            AddParts(jet, args.Vocabulary, args.Width, pieces, args.Width, parts, cotangents.Table);
    }

    private readonly record struct EmbedLaunch(EmbedArgs Args, bool Aligned, Divisor Vectors);

    private readonly record struct EmbedAdjointLaunch(EmbedArgs Cotangents, int PieceRows, Operand Parts);
}
