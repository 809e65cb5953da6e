using System.Runtime.CompilerServices;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    /// <summary>The least depth that is worth a block and a part of its own.</summary>
    private const int LeastPartDepth = 256;

    private static readonly ProductTile WideTile = new("matmul", "matmul_wide", 128, 256);
    private static readonly ProductTile NarrowTile = new("matmul", "matmul_narrow", 32, 64);
    private static readonly ProductTile Float16Tile = new("matmul_tensor", "matmul_float16", 128, 256);
    private static readonly ProductTile BFloat16Tile = new("matmul_tensor", "matmul_bfloat16", 128, 256);

    public override void MatMul(JetKind jet, in MatMulArgs args)
    {
        Sum(jet, args with { Addend = args.Start });
        if (args.Epilogue is { Length: > 0 } or { Screen.IsPresent: true })
            Map(jet, args.Epilogue);
    }

    private void Sum(JetKind jet, in MatMulArgs args)
    {
        var ordinary = Math.Min(args.Rows, args.Columns) >= WideTile.Side * 3 / 4 ? WideTile : NarrowTile;
        if (!args.RightType.IsHalf() || args.LeftTransposed || Backend.ComputeCapability < 80)
        {
            Multiply(jet, ordinary, args);
            return;
        }

        // Only Right's value is in half precision. Its other planes, if any, take a second launch.
        var tensor = args.RightType == ElementType.Float16 ? Float16Tile : BFloat16Tile;
        Multiply(jet, tensor, args with { Right = args.Right.Plane(0) });
        var rest = args with { Addend = args.Y };
        rest.Right.Planes[0] = 0;
        if (((ReadOnlySpan<nint>)rest.Right.Planes)[..jet.Planes()].ContainsAnyExcept(0))
            Multiply(jet, ordinary, rest);
    }

    private void Multiply(JetKind jet, ProductTile tile, in MatMulArgs args)
    {
        // A weight's gradient has few tiles and a great depth, which is then cut into parts that run side by side.
        int tiles = checked(Grids.Cover(args.Rows, tile.Side) * Grids.Cover(args.Columns, tile.Side));
        int wanted = Math.Max(1, Backend.Multiprocessors * 512 / tile.Threads / jet.Planes() / tiles);
        int partDepth = Grids.RoundUp(Grids.Cover(args.Depth, wanted), LeastPartDepth);
        int parts = Grids.Cover(args.Depth, partDepth);
        var direct = parts == 1
            ? args
            : args with { Addend = default, Y = ScratchOperand(jet, args.Rows, (long)parts * args.Columns) };
        var launch = new ProductLaunch(jet, direct, partDepth, out int planes);
        if (planes == 0)
            return;
        Launch(new(tile.File, tile.Entry, JetKind.Real), new Dim3(tiles, planes, parts), tile.Threads, launch);
        if (parts > 1)
            Reduce(jet, new RegroupLaunch(args.Rows, args.Columns, parts, args.Columns, direct.Y, args.Addend, args.Y));
    }

    /// <summary>A kernel, and the side of the square of Y that one of its blocks computes.</summary>
    private sealed record ProductTile(string File, string Entry, int Side, int Threads);

    private readonly record struct ProductTerm(nint Left, nint Right, ElementType RightType);

    [InlineArray(4)]
    private struct ProductTerms
    {
        private ProductTerm _first;
    }

    private struct ProductPlane
    {
        public ProductTerms Terms;
        public int Count;
        public nint Addend;
        public nint Y;
    }

    [InlineArray(Jets.MostPlanes)]
    private struct ProductPlanes
    {
        private ProductPlane _first;
    }

    private readonly struct ProductLaunch
    {
        public readonly int Rows;
        public readonly int Columns;
        public readonly int Depth;
        public readonly int PartDepth;
        public readonly bool LeftTransposed;
        public readonly bool RightTransposed;
        public readonly long LeftStride;
        public readonly long RightStride;
        public readonly long AddendStride;
        public readonly long YStride;
        public readonly ProductPlanes Planes;

        /// <summary>Lists the terms of each plane of Y that would change, and counts those planes.</summary>
        public ProductLaunch(JetKind jet, in MatMulArgs args, int partDepth, out int planes)
        {
            (Rows, Columns, Depth, PartDepth) = (args.Rows, args.Columns, args.Depth, partDepth);
            (LeftTransposed, RightTransposed) = (args.LeftTransposed, args.RightTransposed);
            (LeftStride, RightStride) = (args.Left.Stride / sizeof(float), args.Right.Stride / sizeof(float));
            (AddendStride, YStride) = (args.Addend.Stride / sizeof(float), args.Y.Stride / sizeof(float));
            planes = 0;
            for (int plane = 0; plane < jet.Planes(); plane++)
            {
                var sum = TermsOf(jet, args, plane);
                if (sum.Y != 0 && (sum.Count > 0 || sum.Addend != sum.Y))
                    Planes[planes++] = sum;
            }
        }

        private static ProductPlane TermsOf(JetKind jet, in MatMulArgs args, int plane)
        {
            var sum = new ProductPlane { Addend = args.Addend.Planes[plane], Y = args.Y.Planes[plane] };
            for (int left = 0; left <= plane; left++)
            {
                int right = plane - left;
                var type = right == 0 ? args.RightType : ElementType.Float32;
                var term = new ProductTerm(args.Left.Planes[left], args.Right.Planes[right], type);
                if (jet.ProductPlane(left, right) == plane && term.Left != 0 && term.Right != 0)
                    sum.Terms[sum.Count++] = term;
            }

            return sum;
        }
    }
}
