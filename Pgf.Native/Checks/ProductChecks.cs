using Pgf.Native.Kernels;
using static Pgf.Native.Checks.KernelChecks;

namespace Pgf.Native.Checks;

/// <summary>The matrix product, in each layout, tile and type.</summary>
internal static class ProductChecks
{
    public static IEnumerable<KernelCheck> All() =>
    [
        .. OverJets("product, narrow", bench => EveryLayout(bench, 17, 33, 65, ElementType.Float32)),
        .. OverJets("product, wide", bench => EveryLayout(bench, 129, 97, 19, ElementType.Float32), JetKind.Real),
        .. OverJets("product, wide and aligned", Aligned, JetKind.Real),
        .. OverJets("product, deep", bench => Product(bench, 5, 17, 20_001, leftTransposed: true), JetKind.Dual),
        .. OverJets("product, float16", bench => EveryLayout(bench, 17, 65, 35, ElementType.Float16), JetKind.Dual),
        .. OverJets("product, bfloat16", bench => EveryLayout(bench, 33, 17, 65, ElementType.BFloat16), JetKind.Real),
        .. OverJets("product, float16 and rows of any size", AnyMagnitude, JetKind.Real),
        .. OverJets("product, fused", bench => Fused(bench, 35, 67, 21, ElementType.Float32)),
        .. OverJets("product, fused and wide", bench => Fused(bench, 130, 100, 9, ElementType.Float32), JetKind.Dual),
        .. OverJets("product, wide and deep", WideAndDeep, JetKind.Real),
        .. OverJets("product, fused and aligned", FusedAligned, JetKind.Real),
        .. OverJets("product, fused and deep", bench => Fused(bench, 10, 9, 700, ElementType.Float32), JetKind.Dual),
        .. OverJets("product, fused float16", bench => Fused(bench, 15, 20, 35, ElementType.Float16), JetKind.Dual),
    ];

    private static void EveryLayout(Workbench bench, int rows, int columns, int depth, ElementType type)
    {
        Product(bench, rows, columns, depth, type, rightTransposed: true, addend: bench.Input(1, columns));
        bench.Sparse = true;
        Product(bench, rows, columns, depth, type);
        Product(bench, rows, columns, depth, type, leftTransposed: true);
    }

    private static void Aligned(Workbench bench)
    {
        bench.Dense = true;
        Product(bench, 128, 132, 36, rightTransposed: true, addend: bench.Input(128, 132));
        Product(bench, 132, 128, 20, leftTransposed: true);
        Product(bench, 128, 132, 68, ElementType.Float16);
        Product(bench, 132, 128, 36, ElementType.BFloat16, rightTransposed: true);
    }

    private static void WideAndDeep(Workbench bench)
    {
        bench.Dense = true;
        Product(bench, 100, 128, 530, leftTransposed: true);
        Product(bench, 3, 20, 530, ElementType.BFloat16, rightTransposed: true);
    }

    private static void FusedAligned(Workbench bench)
    {
        bench.Dense = true;
        Fused(bench, 130, 128, 8, ElementType.Float32);
    }

    /// <summary>With Left transposed, the product adds to Y, as a weight's gradient does.</summary>
    private static void Product(
        Workbench bench, int rows, int columns, int depth, ElementType type = ElementType.Float32,
        bool leftTransposed = false, bool rightTransposed = false, Operand addend = default)
    {
        var args = new MatMulArgs { Rows = rows, Columns = columns, Depth = depth };
        (args.LeftTransposed, args.RightTransposed) = (leftTransposed, rightTransposed);
        args.Left = leftTransposed ? bench.Input(depth, rows) : bench.Input(rows, depth);
        var (lines, width) = rightTransposed ? (columns, depth) : (depth, columns);
        args.Right = bench.Weight(lines, width, type, out args.RightType);
        args.Y = leftTransposed ? bench.Total(rows, columns) : bench.Output(rows, columns);
        args.Addend = leftTransposed ? args.Y : addend;
        bench.Queue.MatMul(bench.Jet, args);
    }

    /// <summary>A bias with an activation and a residual, with Y as the addend, and with a screen.</summary>
    private static void Fused(Workbench bench, int rows, int columns, int depth, ElementType type)
    {
        var args = new MatMulArgs { Rows = rows, Columns = columns, Depth = depth, RightTransposed = true };
        args.Left = bench.Input(rows, depth, -0.5, 0.5);
        args.Right = bench.Weight(columns, depth, type, out args.RightType);
        bench.Sparse = true;
        args.Bias = bench.Input(1, columns);
        var activated = args with { Activation = MapFunction.Softplus, Addend = bench.Input(rows, columns) };
        bench.Queue.MatMul(bench.Jet, activated with { Y = bench.Output(rows, columns) });
        var total = bench.Total(rows, columns);
        bench.Queue.MatMul(bench.Jet, args with { Addend = total, Y = total });

        bench.Sparse = false;
        (args.Addend, args.Y) = (bench.NonFiniteInput(rows, columns), bench.Input(rows, columns));
        foreach (var activation in (MapFunction[])[MapFunction.Identity, MapFunction.Silu])
            bench.Queue.MatMul(bench.Jet, args with { Activation = activation, Screen = bench.Flags(rows / 5) });
    }

    /// <summary>Left lies far outside float16's range, above and below.</summary>
    private static void AnyMagnitude(Workbench bench)
    {
        bench.Dense = true;
        var args = new MatMulArgs { Rows = 3, Columns = 20, Depth = 600, RightTransposed = true };
        args.Right = bench.Weight(20, 600, ElementType.Float16, out args.RightType);
        foreach (double size in (double[])[1e-30, 1e30])
        {
            (args.Left, args.Y) = (bench.Input(3, 600, -size, size), bench.Output(3, 20));
            bench.Queue.MatMul(bench.Jet, args);
        }
    }
}
