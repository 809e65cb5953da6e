using Pgf.Native;
using Pgf.Native.Checks;
using Pgf.Native.Kernels;

namespace Pgf.Tests.Cuda.Kernels;

internal sealed class SpecialValueTests : KernelFixture
{
    private static readonly double[] Edges =
        [0, 1e-40, -1e-40, 1, 86.9, 88.5, 89, -86.9, -95, -200, 3e38, -3e38, double.PositiveInfinity, double.NaN];

    [Test]
    public void Function_overflows_and_passes_on_a_NaN_as_on_the_CPU([Values] MapFunction function)
    {
        var (actual, expected) = RunOnBoth(bench => bench.Queue.Map(bench.Jet, new MapArgs
        {
            Rows = 1,
            Width = Edges.Length,
            Function = function,
            X = bench.Input(1, Edges.Length, (_, _, column) => Edges[column]),
            Y = bench.Output(1, Edges.Length),
        }));

        RequireClose(actual, expected);
    }

    [Test]
    public void Id_outside_the_table_gives_NaN()
    {
        var (actual, _) = RunOnBoth(bench => bench.Queue.Embed(bench.Jet, new EmbedArgs
        {
            Rows = 3,
            Width = 1,
            Vocabulary = 2,
            TableType = bench.Queue.Precision,
            Ids = bench.Integers(3, row => (2 * row) - 1),
            Table = bench.Input(2, 1, 7, 7),
            Y = bench.Total(3, 1),
        }));

        actual.Should().Equal(double.NaN, 7, double.NaN);
    }

    [Test]
    public void Target_before_the_start_gives_zero_and_one_past_the_end_NaN()
    {
        var (actual, _) = RunOnBoth(bench => bench.Queue.LogSoftmax(bench.Jet, new LogSoftmaxArgs
        {
            Rows = 3,
            Width = 2,
            X = bench.Input(1, 2, (_, _, column) => column == 0 ? double.NegativeInfinity : 1e30),
            Targets = bench.Integers(3, row => (2 * row) - 1),
            Y = bench.Total(3, 1),
        }));

        actual.Should().Equal(0, 0, double.NaN);
    }

    [Test]
    public void Scan_stays_finite_where_the_exponent_is_minus_1e8([Values] Discretization rule)
    {
        var scan = new ScanCase(1, 256, 3, 2) { Rule = rule, LowestRate = -1e8, HighestRate = -1e8 };
        var (actual, expected) = RunOnBoth(bench =>
        {
            var args = scan.Arguments(bench);
            args.Delta = bench.Input(256, 3, (_, step, _) => step % 2 == 0 ? 1 : 1e-9);
            bench.Queue.DiagonalScan(bench.Jet, args);
        });

        KernelCheck.RelativeError(actual, expected).Should().BeLessThanOrEqualTo(KernelCheck.Tolerance);
    }

    private static void RequireClose(double[] actual, double[] expected)
    {
        foreach (var (input, result, exact) in Edges.Zip(actual, expected))
        {
            if (float.IsFinite((float)exact))
                result.Should().BeApproximately(exact, (Math.Abs(exact) * 1e-6) + 1.2e-38, $"x is {input}");
            else
                result.Should().Be((float)exact, $"x is {input}");
        }
    }

    private static (double[] Actual, double[] Expected) RunOnBoth(Action<Workbench> script)
    {
        using Backend gpu = Open(Route.CommittedPtx);
        var (actual, expected) = RunOnBoth(gpu, script);
        return (actual[^1], expected[^1]);
    }
}
