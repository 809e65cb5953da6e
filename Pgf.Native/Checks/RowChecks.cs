using Pgf.Native.Kernels;
using static Pgf.Native.Checks.KernelChecks;

namespace Pgf.Native.Checks;

/// <summary>The kernels that take each row by itself.</summary>
internal static class RowChecks
{
    public static IEnumerable<KernelCheck> All() =>
    [
        .. OverJets("map, every function", Functions),
        .. OverJets("map, every combination", Combinations),
        .. OverJets("map, aligned", Aligned),
        .. OverJets("map, chains", Chains),
        .. OverJets("map, screened", Screened),
        .. OverJets("norm", bench => Norm(bench, centered: false)),
        .. OverJets("norm, centered", bench => Norm(bench, centered: true)),
        .. OverJets("log-softmax", LogSoftmax),
    ];

    private static void Functions(Workbench bench)
    {
        foreach (var function in Enum.GetValues<MapFunction>())
        {
            bool positive = function is MapFunction.Reciprocal or MapFunction.Sqrt or MapFunction.Log;
            // Each range is a result of its own, so that small values are not hidden by large ones.
            (double, double)[] ranges =
                positive ? [(1e-6, 1e-5), (0.9, 1.1), (0.1, 99)] : [(-40, -20), (-1e-3, 1e-3), (-6, 6)];
            foreach (var (low, high) in ranges)
                Map(bench, function, MapCombine.None, bench.Input(5, 17, low, high), default);
        }
    }

    private static void Combinations(Workbench bench)
    {
        bench.Sparse = true;
        foreach (var combine in Enum.GetValues<MapCombine>()[1..])
        {
            Map(bench, MapFunction.Silu, combine, bench.Input(5, 17, -3, 3), bench.Input(1, 17, 0.2, 1));
            var x = bench.Input(5, 17, 0.5, 2);
            var tied = bench.Input(5, 17);
            tied.Planes[0] = x.Planes[0];
            Map(bench, MapFunction.Identity, combine, x, combine >= MapCombine.Max ? tied : bench.Input(5, 17, 0.5, 2));
        }
    }

    private static void Aligned(Workbench bench)
    {
        bench.Dense = bench.Sparse = true;
        foreach (var function in Enum.GetValues<MapFunction>())
        {
            var combine = Enum.GetValues<MapCombine>()[(int)function % 7];
            var other = combine == MapCombine.None ? default : bench.Input(5, 20, 0.5, 2);
            Map(bench, function, combine, bench.Input(5, 20, 0.5, 2), other, width: 20);
        }
    }

    private static void Map(
        Workbench bench, MapFunction function, MapCombine combine, Operand x, Operand other, int width = 17)
    {
        var args = new MapArgs { Rows = 5, Width = width, Function = function, Combine = combine, X = x };
        (args.Other, args.Y) = (other, bench.Output(5, width));
        bench.Queue.Map(bench.Jet, args);
        if (!bench.HasAdjoint())
            return;
        var cotangents = args with { X = bench.Total(5, width), Y = bench.Input(5, width) };
        // Two cotangents may be the same memory.
        cotangents.Other = !other.IsPresent ? default : other.Stride == 0 ? bench.Total(5, width) : cotangents.X;
        bench.Queue.MapAdjoint(bench.Jet, args, cotangents);
    }

    private static void Chains(Workbench bench)
    {
        bench.Sparse = true;
        foreach (var (rows, width, dense) in ((int, int, bool)[])[(131, 5, false), (2, 2101, false), (9, 36, true)])
        {
            bench.Dense = dense;
            var args = new MapArgs { Rows = rows, Width = width, X = bench.Input(rows, width, -3, 3) };
            args.Links[0] = new(MapFunction.Identity, MapCombine.Add, bench.Input(1, width));
            args.Links[1] = new(MapFunction.Softplus);
            args.Links[3] = new(MapFunction.Silu, MapCombine.Multiply, bench.Input(rows, width));
            bench.Queue.Map(bench.Jet, args with { Y = bench.Output(rows, width) });
            args.Y = bench.Total(rows, width);
            args.Links[2] = new(MapFunction.Tanh, MapCombine.Subtract, args.Y);
            bench.Queue.Map(bench.Jet, args);
        }
    }

    private static void Screened(Workbench bench)
    {
        const int Steps = 23, Rows = 3 * Steps;
        foreach (var (width, dense) in ((int, bool)[])[(37, false), (36, true)])
        {
            bench.Dense = dense;
            var args = new MapArgs { Rows = Rows, Width = width, Combine = MapCombine.Add };
            // The logarithm of what lies past the end of a row must raise no flag.
            (args.Function, args.X) = (MapFunction.Log, bench.Input(Rows, width, 1, 2));
            (args.Other, args.Y) = (bench.NonFiniteInput(Rows, width), bench.Input(Rows, width));
            bench.Queue.Map(bench.Jet, args with { Screen = bench.Flags(Steps) });
        }
    }

    private static void Norm(Workbench bench, bool centered)
    {
        bench.Sparse = true;
        (int, int, int)[] shapes = [(1, 17, 0), (3, 65, 1), (2, 1025, 3), (2, 644, 1)];
        foreach (var (groups, groupWidth, weightRows) in shapes)
        {
            bench.Dense = groupWidth % 4 == 0;
            int width = groups * groupWidth;
            var args = new NormArgs { Rows = 3, Groups = groups, GroupWidth = groupWidth, Epsilon = 1e-2 };
            // The mean dwarfs the deviations.
            args.X = centered ? bench.Input(3, width, 999, 1001) : bench.Input(3, width);
            (args.Centered, args.Y) = (centered, bench.Output(3, width));
            args.Weight = weightRows == 0 ? default : bench.Input(weightRows, width);
            bench.Queue.Norm(bench.Jet, args);
            if (!bench.HasAdjoint())
                continue;
            var cotangents = args with { X = bench.Total(3, width), Y = bench.Input(3, width) };
            cotangents.Weight = weightRows == 0 ? default : bench.Total(3, width);
            bench.Queue.NormAdjoint(bench.Jet, args, cotangents);
        }
    }

    private static void LogSoftmax(Workbench bench)
    {
        (int, bool)[] shapes = [(5, false), (65, true), (1025, false), (257, true), (644, false), (132, true)];
        foreach (var (width, targets) in shapes)
        {
            bench.Dense = width % 4 == 0;
            int outputs = targets ? 1 : width;
            var args = new LogSoftmaxArgs { Rows = 9, Width = width, X = bench.Input(9, width, 195, 205) };
            args.Targets = targets ? bench.Integers(9, row => ((row * width) / 8) - 1) : 0;
            args.Y = bench.Output(9, outputs);
            bench.Queue.LogSoftmax(bench.Jet, args);
            if (bench.HasAdjoint())
            {
                var cotangents = args with { X = bench.Total(9, width), Y = bench.Input(9, outputs) };
                bench.Queue.LogSoftmaxAdjoint(bench.Jet, args, cotangents);
            }
        }
    }
}
