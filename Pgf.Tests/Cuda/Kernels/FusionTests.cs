using Pgf.Native;
using Pgf.Native.Checks;
using Pgf.Native.Cpu;
using Pgf.Native.Kernels;

namespace Pgf.Tests.Cuda.Kernels;

/// <summary>On the CPU, against which the GPU is checked, a fused kernel gives what its plain steps give.</summary>
internal sealed class FusionTests
{
    private const int Rows = 70, Width = 1101;

    [Test]
    public void Chain_equals_its_links_one_by_one([Values] JetKind jet) => RequireSame(jet, (bench, fused) =>
    {
        var args = new MapArgs { Rows = 3, Width = Width, X = bench.Input(3, Width), Y = bench.Output(3, Width) };
        args.Links[0] = new(MapFunction.Exp, MapCombine.Add, bench.Input(1, Width));
        args.Links[2] = new(MapFunction.Silu, MapCombine.Divide, bench.Input(3, Width, 1, 2));
        args.Links[3] = new(MapFunction.Square);
        if (fused)
            bench.Queue.Map(jet, args);
        for (int i = 0; i < MapArgs.MostLinks && !fused; i++)
            Map(bench, 3, Width, i == 0 ? args.X : args.Y, args.Links[i], args.Y);
    });

    [Test]
    public void Product_with_an_epilogue_equals_a_product_and_two_maps(
        [Values] JetKind jet, [Values] bool activated) => RequireSame(jet, (bench, fused) =>
    {
        var args = new MatMulArgs { Rows = Rows, Columns = 41, Depth = 260, RightType = ElementType.Float64 };
        (args.Left, args.Right, args.Y) = (bench.Input(Rows, 260), bench.Input(260, 41), bench.Output(Rows, 41));
        Operand bias = bench.Input(1, 41), addend = bench.Input(Rows, 41);
        var activation = activated ? MapFunction.Softplus : MapFunction.Identity;
        bench.Queue.MatMul(jet, fused ? args with { Bias = bias, Activation = activation, Addend = addend } : args);
        if (fused)
            return;
        Map(bench, Rows, 41, args.Y, new(MapFunction.Identity, MapCombine.Add, bias), args.Y);
        Map(bench, Rows, 41, args.Y, new(activation, MapCombine.Add, addend), args.Y);
    });

    [Test]
    public void Centered_norm_and_its_adjoint_equal_the_plain_ones_around_a_projection() =>
        RequireSame(JetKind.Dual, (bench, fused) =>
        {
            var args = new NormArgs { Rows = 2, Groups = 1, GroupWidth = 19, Epsilon = 0.1, Centered = fused };
            (args.X, args.Weight, args.Y) = (bench.Input(2, 19, 3, 5), bench.Input(1, 19), bench.Output(2, 19));
            var bar = args with { X = bench.Total(2, 19), Weight = bench.Total(2, 19), Y = bench.Input(2, 19) };
            Operand centered = bench.Input(2, 19), centeredBar = bench.Input(2, 19, (_, _, _) => 0);
            // 19 times the projection, whose elements are exact. It is its own transpose.
            var product = new MatMulArgs { Rows = 2, Columns = 19, Depth = 19, RightType = ElementType.Float64 };
            product.Right = bench.Input(19, 19, (_, row, column) => row == column ? 18 : -1).Plane(0);
            if (!fused)
            {
                bench.Queue.MatMul(bench.Jet, product with { Left = args.X, Y = centered });
                (args.X, args.Epsilon) = (centered, args.Epsilon * 19 * 19);
            }

            bench.Queue.Norm(bench.Jet, args);
            bench.Queue.NormAdjoint(bench.Jet, args, fused ? bar : bar with { X = centeredBar });
            if (!fused)
                bench.Queue.MatMul(bench.Jet, product with { Left = centeredBar, Addend = bar.X, Y = bar.X });
        });

    [Test]
    public void Plain_convolution_can_delay_by_a_step()
    {
        var results = Run(JetKind.Real, bench => bench.Queue.Convolve(bench.Jet, new()
        {
            Batch = 1,
            Steps = 3,
            Channels = 1,
            Taps = 2,
            X = bench.Input(3, 1, (_, step, _) => -1 - step),
            Weight = bench.Input(1, 2, (_, _, tap) => 1 - tap),
            StateIn = bench.Input(1, 1, 7, 7),
            StateOut = bench.Output(1, 1),
            Y = bench.Output(3, 1),
        }));

        results.SelectMany(plane => plane).Should().Equal(-3, 7, -1, -2);
    }

    [Test]
    public void Flags_name_the_first_step_of_each_plane_that_is_not_finite([Values] bool product)
    {
        var results = Run(JetKind.HyperDual, bench =>
        {
            Operand x = bench.NonFiniteInput(Rows, Width), y = bench.Input(Rows, Width);
            var args = new MatMulArgs { Rows = Rows, Columns = Width, Depth = 1, Addend = x, Y = y };
            var flags = bench.Flags(20);
            if (product)
                bench.Queue.MatMul(bench.Jet, args with { Screen = flags });
            else
                bench.Queue.Map(bench.Jet, new() { Rows = Rows, Width = Width, X = x, Y = y, Screen = flags });
        });

        // The last of 70 rows at fault are 68, 67 and 65, which are steps 8, 7 and 5 of 20.
        results.Single().Should().Equal(12, 13, 0, 15);
    }

    private static void Map(Workbench bench, int rows, int width, Operand x, MapLink link, Operand y)
    {
        var args = new MapArgs { Rows = rows, Width = width, X = x, Y = y };
        args.Links[0] = link;
        bench.Queue.Map(bench.Jet, args);
    }

    private static void RequireSame(JetKind jet, Action<Workbench, bool> script)
    {
        List<double[]> fused = Run(jet, bench => script(bench, true)), plain = Run(jet, bench => script(bench, false));
        fused.Zip(plain, KernelCheck.RelativeError).Should().NotBeEmpty().And.OnlyContain(error => error < 1e-13);
    }

    private static List<double[]> Run(JetKind jet, Action<Workbench> script)
    {
        using var cpu = new CpuBackend(2) { SharesAllWork = true };
        return KernelChecks.OverJets("", script, jet).Single().Run(cpu, ElementType.Float64);
    }
}
