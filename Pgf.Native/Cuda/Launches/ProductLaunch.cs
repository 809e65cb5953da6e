using System.Runtime.CompilerServices;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

/// <summary>The parameter of the product's kernels, as <c>matmul.cuh</c> describes it.</summary>
internal struct ProductLaunch
{
    public int Depth;
    public ProductParts Parts;
    public Divisor PlaneCount;
    public Divisor ShorterSide;
    public FactorLayout Left;
    public FactorLayout Right;
    public ProductPlanes Planes;
    public ProductResult Result;

    /// <summary>Lists the terms of each plane of Y that needs any work. Right has one type in all.</summary>
    public ProductLaunch(JetKind jet, in MatMulArgs args, int tileSide)
    {
        Depth = args.Depth;
        ShorterSide = new(Grids.Cover(Math.Min(args.Rows, args.Columns), tileSide));
        Left = FactorLayout.Of(args.Left, ElementType.Float32, alongDepth: !args.LeftTransposed);
        Right = FactorLayout.Of(args.Right, args.RightType, alongDepth: args.RightTransposed);
        var y = args.Y;
        ((Span<nint>)y.Planes)[jet.Planes()..].Clear();
        Result = new(
            args.Rows, args.Columns, Vectors.Aligned(args.Columns, args.Bias, args.Addend, y),
            jet == JetKind.HyperDual, args.Activation, args.Bias, args.Addend, y, args.Screen);
        int count = 0;
        bool plain = args.Activation == MapFunction.Identity && !args.Screen.IsPresent;
        for (int plane = 0; plane < jet.Planes(); plane++)
        {
            var sum = TermsOf(jet, args, plane);
            nint bias = args.Bias.Planes[plane], addend = args.Addend.Planes[plane];
            bool stays = plain && sum.Count == 0 && (bias == 0 ? addend : addend == 0 ? bias : 0) == y.Planes[plane];
            if (y.Planes[plane] != 0 && !stays)
                Planes[count++] = sum;
        }

        PlaneCount = count == 0 ? default : new(count);
    }

    private static ProductPlane TermsOf(JetKind jet, in MatMulArgs args, int plane)
    {
        var sum = new ProductPlane { Index = plane };
        for (int left = 0; left <= plane; left++)
        {
            int right = plane - left;
            var term = new ProductTerm(args.Left.Planes[left], args.Right.Planes[right]);
            if (jet.ProductPlane(left, right) == plane && term.Left != 0 && term.Right != 0)
                sum.Terms[sum.Count++] = term;
        }

        return sum;
    }

    internal readonly record struct ProductParts(int Count, int Depth, nint Sums, nint Counters);

    internal readonly record struct FactorLayout(
        long LineBytes, long LevelBytes, ElementType Type, bool AlongDepth, bool Aligned)
    {
        public static FactorLayout Of(in Operand factor, ElementType type, bool alongDepth)
        {
            long size = type.Size(), row = factor.Stride / sizeof(float) * size;
            return new(alongDepth ? row : size, alongDepth ? size : row, type, alongDepth, Vectors.Aligned(0, factor));
        }
    }

    internal readonly record struct ProductResult(
        int Rows, int Columns, bool Aligned, bool SecondOrder, MapFunction Activation,
        Operand Bias, Operand Addend, Operand Y, NonFiniteFlags Screen);

    internal readonly record struct ProductTerm(nint Left, nint Right);

    [InlineArray(4)]
    internal struct ProductTerms
    {
        private ProductTerm _first;
    }

    internal struct ProductPlane
    {
        public ProductTerms Terms;
        public int Count;
        public int Index;
    }

    [InlineArray(Jets.MostPlanes)]
    internal struct ProductPlanes
    {
        private ProductPlane _first;
    }
}
