using Pgf.Native.Kernels;
using static Pgf.Native.Checks.KernelChecks;

namespace Pgf.Native.Checks;

/// <summary>The kernels that convert, move and add numbers.</summary>
internal static class PlainChecks
{
    public static IEnumerable<KernelCheck> All() =>
    [
        .. ((ElementType[])[ElementType.Float16, ElementType.BFloat16]).Select(half =>
            new KernelCheck($"convert to {half.Name()}", bench => Convert(bench, half))
            {
                ReferencePrecision = ElementType.Float32,
            }),
        new("float64 totals", Totals),
        new("screen", Screen),
        .. OverJets("gather and reduce", Regroup, JetKind.Real, JetKind.Fan),
        .. OverJets("gather, aligned", AlignedGather, JetKind.Dual),
        .. OverJets("gather, reversed", Reverse, JetKind.Dual),
        .. OverJets("sum rows", SumRows, JetKind.Real, JetKind.HyperDual),
        .. OverJets("embed", bench => Embed(bench, 17, 300, 65, ElementType.Float32)),
        .. OverJets("embed, long", bench => Embed(bench, 1001, 17, 5, ElementType.Float16), JetKind.Dual),
        .. OverJets("embed, aligned", AlignedEmbed, JetKind.Dual),
        .. OverJets("embed, bfloat16", bench => Embed(bench, 65, 5, 17, ElementType.BFloat16), JetKind.Real),
    ];

    private static double[] Randoms(Workbench bench, int count) =>
        [.. Enumerable.Range(0, count).Select(_ => (double)(float)bench.Uniform())];

    private static void Convert(Workbench bench, ElementType half)
    {
        // Ties of both half types, which go to the even neighbour.
        double[] values = [1.00048828125, 1.00146484375, 1.00390625, 1.01171875, 1e-7, .. Randoms(bench, 300)];
        nint narrow = bench.Watch(new double[values.Length], half);
        nint wide = bench.Watch(new double[values.Length], ElementType.Float32);
        nint source = bench.Upload(values, ElementType.Float32);
        bench.Queue.Convert(narrow, half, source, ElementType.Float32, values.Length);
        bench.Queue.Convert(wide, ElementType.Float32, narrow, half, values.Length);
    }

    private static void Totals(Workbench bench)
    {
        const int Count = 257;
        nint totals = bench.Watch(Randoms(bench, Count), ElementType.Float64);
        bench.Queue.Accumulate(totals, bench.Watch(Randoms(bench, Count), bench.Queue.Precision), Count);
        bench.Queue.AddTotals(bench.Watch(Randoms(bench, Count), bench.Queue.Precision), totals, Count);
    }

    private static void Screen(Workbench bench)
    {
        foreach (var type in Enum.GetValues<ElementType>().Where(Elements.IsFloatingPoint))
        {
            foreach (double planted in (double[])[60000, double.NaN, double.NegativeInfinity])
            {
                double[] values = Randoms(bench, 3 * 17 * 7);
                values[11 * 7] = values[(((2 * 17) + 4) * 7) + 6] = planted;
                nint data = bench.Upload(values, type), flag = bench.Watch([0], ElementType.Int32);
                bench.Queue.Screen(new() { Batch = 3, Steps = 17, Width = 7, Type = type, Data = data, Flag = flag });
            }
        }
    }

    private static void Regroup(Workbench bench)
    {
        bench.Sparse = true;
        // A copy, a transpose, and a repeat each way.
        foreach (var (outerStep, innerStep) in ((int, int)[])[(65, 1), (1, 5), (0, 1), (1, 0)])
        {
            var args = new RegroupArgs { Rows = 3, Outer = 5, Inner = 65, X = bench.Input(3, 5 * 65) };
            (args.OuterStep, args.InnerStep) = (outerStep, innerStep);
            bench.Queue.Gather(bench.Jet, args with { Y = bench.Output(3, 5 * 65) });
            bench.Queue.Gather(bench.Jet, args with { Y = bench.Total(3, 5 * 65), Accumulate = true });
            bench.Queue.Reduce(bench.Jet, args with { Y = bench.Output(3, 5) });
            bench.Queue.Reduce(bench.Jet, args with { Y = bench.Total(3, 5), Inner = 17, Accumulate = true });
        }
    }

    private static void AlignedGather(Workbench bench)
    {
        bench.Dense = bench.Sparse = true;
        (int, int, int)[] shapes = [(8, 12, 1), (8, 9, 1), (6, 8, 1), (8, 1, 6), (8, 1, 0), (1, 1, 0), (1, 2, 1)];
        foreach (var (inner, outerStep, innerStep) in shapes)
        {
            var args = new RegroupArgs { Rows = 3, Outer = 4, Inner = inner, X = bench.Input(3, 48) };
            (args.OuterStep, args.InnerStep) = (outerStep, innerStep);
            bench.Queue.Gather(bench.Jet, args with { Y = bench.Output(3, 4 * inner) });
            bench.Queue.Gather(bench.Jet, args with { Y = bench.Total(3, 4 * inner), Accumulate = true });
        }
    }

    /// <summary>A row is a sequence, whose steps are read from the last.</summary>
    private static void Reverse(Workbench bench)
    {
        const int Steps = 67;
        foreach (int width in (int[])[1, 17, 20])
        {
            bench.Dense = width % 4 == 0;
            var args = new RegroupArgs { Rows = 2, Outer = Steps, Inner = width, OuterStep = -width, InnerStep = 1 };
            args.X = bench.Input(2, Steps * width).Offset((Steps - 1) * width * bench.Queue.Precision.Size());
            bench.Queue.Gather(bench.Jet, args with { Y = bench.Output(2, Steps * width) });
        }
    }

    private static void AlignedEmbed(Workbench bench)
    {
        bench.Dense = true;
        foreach (var type in (ElementType[])[ElementType.Float32, ElementType.Float16])
            Embed(bench, 17, 20, 5, type);
    }

    private static void SumRows(Workbench bench)
    {
        foreach (var (rows, width) in ((int, int)[])[(1, 5), (17, 257), (10_001, 3)])
        {
            var x = bench.Input(rows, width);
            bench.Queue.SumRows(bench.Jet, new() { Rows = rows, Width = width, X = x, Y = bench.Total(1, width) });
        }
    }

    private static void Embed(Workbench bench, int rows, int width, int vocabulary, ElementType type)
    {
        bench.Sparse = true;
        var args = new EmbedArgs { Rows = rows, Width = width, Vocabulary = vocabulary, Y = bench.Output(rows, width) };
        args.Ids = bench.Integers(rows, _ => (int)bench.Uniform(0, vocabulary));
        args.Table = bench.Weight(vocabulary, width, type, out args.TableType);
        bench.Queue.Embed(bench.Jet, args);
        if (bench.HasAdjoint())
        {
            var cotangents = args with { Table = bench.Total(vocabulary, width), Y = bench.Input(rows, width) };
            bench.Queue.EmbedAdjoint(bench.Jet, args, cotangents);
        }
    }
}
