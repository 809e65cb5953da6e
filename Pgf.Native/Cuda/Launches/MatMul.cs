using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    private static readonly ProductTile WideTile = new("matmul", "matmul_wide", 128, 256);
    private static readonly ProductTile NarrowTile = new("matmul", "matmul_narrow", 32, 64);
    private static readonly ProductTile Float16Tile =
        new("matmul_tensor", "matmul_float16", 128, 256, Tuning.MostTensorPartDepth);
    private static readonly ProductTile BFloat16Tile = Float16Tile with { Entry = "matmul_bfloat16" };

    public override void MatMul(JetKind jet, in MatMulArgs args)
    {
        var ordinary = Math.Min(args.Rows, args.Columns) >= WideTile.Side * 3 / 4 ? WideTile : NarrowTile;
        bool half = args.RightType.IsHalf();
        var ofValue = !half || args.LeftTransposed || Backend.ComputeCapability < 80 ? ordinary
            : args.RightType == ElementType.Float16 ? Float16Tile : BFloat16Tile;
        if (!half || !((ReadOnlySpan<nint>)args.Right.Planes)[1..jet.Planes()].ContainsAnyExcept(0))
        {
            Multiply(jet, ofValue, args);
            return;
        }

        // Only Right's value is in half precision. Its other planes take a second launch, which ends the product.
        var first = args with { Right = args.Right.Plane(0), Activation = MapFunction.Identity, Screen = default };
        var rest = args with { Bias = args.Y, RightType = ElementType.Float32 };
        rest.Right.Planes[0] = 0;
        if (args.Activation == MapFunction.Identity)
            rest.Addend = default;
        else
            first.Addend = default;
        Multiply(jet, ofValue, first);
        Multiply(jet, ordinary, rest);
    }

    private void Multiply(JetKind jet, ProductTile tile, in MatMulArgs args)
    {
        var launch = new ProductLaunch(jet, args, tile.Side);
        if (launch.PlaneCount.Value == 0)
            return;

        // A weight's gradient has few tiles and a great depth, which is then cut into parts that run side by side.
        int blocks = checked(
            Grids.Cover(args.Rows, tile.Side) * Grids.Cover(args.Columns, tile.Side) * launch.PlaneCount.Value);
        int wanted = Math.Max(
            1, Backend.Multiprocessors * Tuning.ProductThreadsPerMultiprocessor / tile.Threads / blocks);
        int partDepth = Math.Min(
            Grids.RoundUp(Grids.Cover(args.Depth, wanted), Tuning.LeastPartDepth), tile.MostPartDepth);
        int parts = Grids.Cover(args.Depth, partDepth);
        long slots = (long)blocks * parts;
        nint sums = parts > 1 ? Scratch(slots * tile.Side * tile.Side * sizeof(float)) : 0;
        nint counters = parts > 1 || args.Activation != MapFunction.Identity ? Counters(slots) : 0;
        launch.Parts = new(parts, partDepth, sums, counters);
        Launch(new(tile.File, tile.Entry, JetKind.Real), new Dim3(blocks, parts), tile.Threads, launch);
    }

    /// <summary>A kernel, and the side of the square of Y that one of its blocks computes.</summary>
    private sealed record ProductTile(
        string File, string Entry, int Side, int Threads, int MostPartDepth = int.MaxValue);
}
