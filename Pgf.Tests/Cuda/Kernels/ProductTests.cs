using Pgf.Emulator.Control;
using Pgf.Native.Checks;
using Pgf.Native.Cuda;
using Pgf.Native.Kernels;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

internal sealed class ProductTests : EmulatedKernelFixture
{
    [Test]
    public void Half_precision_product_uses_tensor_cores_where_the_GPU_has_the_instruction(
        [Values(75, 80)] int capability, [Values("product, float16, Dual", "product, bfloat16, Real")] string name)
    {
        Set(Setting.ComputeCapability, capability);
        using var gpu = Open(Route.CommittedPtx);

        Error(gpu, name).Should().BeLessThanOrEqualTo(KernelCheck.Tolerance);
        PtxEmulator.Counters.Values.SelectMany(kernel => kernel.ByKind.Keys)
            .Any(kind => kind.StartsWith("mma.", StringComparison.Ordinal)).Should().Be(capability >= 80);
    }

    [TestCase("product, deep, Dual")]
    [TestCase("product, float16 and rows of any size, Real")]
    public void Deep_product_is_as_accurate_where_each_block_takes_many_rounds(string name)
    {
        Set(Setting.Multiprocessors, 1);
        using var gpu = Open(Route.CommittedPtx);

        Error(gpu, name).Should().BeLessThanOrEqualTo(KernelCheck.Tolerance);
    }

    [TestCase("product, deep, Dual", 1)]
    [TestCase("product, fused and deep, Dual", 4)]
    public void Product_is_one_launch_with_its_parts_and_its_epilogue(string name, int products)
    {
        using var gpu = Open(Route.CommittedPtx);

        Error(gpu, name).Should().BeLessThanOrEqualTo(KernelCheck.Tolerance);
        PtxEmulator.Counters.Values.Sum(kernel => kernel.Launches).Should().Be(products);
    }

    [TestCase(128, false, true, ElementType.Float32)]
    [TestCase(128, true, false, ElementType.Float32)]
    [TestCase(32, false, true, ElementType.Float32)]
    [TestCase(32, true, false, ElementType.Float32)]
    [TestCase(128, false, true, ElementType.BFloat16)]
    [TestCase(128, false, false, ElementType.Float16)]
    public void Product_stores_its_result_once_and_meets_no_bank_conflict(
        int side, bool left, bool right, ElementType type)
    {
        const int Depth = 768;
        Set(Setting.Multiprocessors, 1);
        using var gpu = Open(Route.CommittedPtx);
        int rows = side == 128 ? 2 * side : 8 * side;

        var check = new KernelCheck("", bench =>
        {
            bench.Dense = true;
            var args = new MatMulArgs { Rows = rows, Columns = side, Depth = Depth, RightTransposed = right };
            (args.LeftTransposed, args.Left) = (left, left ? bench.Input(Depth, rows) : bench.Input(rows, Depth));
            args.Right = bench.Weight(right ? side : Depth, right ? Depth : side, type, out args.RightType);
            bench.Queue.MatMul(bench.Jet, args with { Y = bench.Output(rows, side) });
        });

        // A plain float32 sum of this depth errs by 5e-7.
        check.Error(gpu, KernelFixture.Cpu).Should().BeLessThan(3.5e-7);
        var kernel = PtxEmulator.Counters.Values.Single();
        kernel.GlobalStores.Bytes.Should().Be(rows * side * sizeof(float));
        kernel.BankConflicts.Should().Be(0);
    }

    [Test]
    public void Infinite_term_gives_an_infinite_sum_through_many_rounds()
    {
        Set(Setting.Multiprocessors, 1);
        using var gpu = Open(Route.CommittedPtx);

        var check = new KernelCheck("", bench => bench.Queue.MatMul(bench.Jet, new()
        {
            Rows = 256,
            Columns = 1,
            Depth = 600,
            Left = bench.Input(1, 600, (_, _, level) => level == 3 ? double.NegativeInfinity : 1),
            Right = bench.Input(600, 1, 1, 2),
            Y = bench.Output(256, 1),
        }));

        check.Run(gpu, ElementType.Float32).Single().Should().OnlyContain(sum => double.IsNegativeInfinity(sum));
    }

    private static double Error(CudaBackend gpu, string name) =>
        KernelChecks.All.Single(check => check.Name == name).Error(gpu, KernelFixture.Cpu);
}
