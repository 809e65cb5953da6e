using Pgf.Emulator.Control;
using Pgf.Native.Checks;
using Pgf.Native.Cuda;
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

    private static double Error(CudaBackend gpu, string name) =>
        KernelChecks.All.Single(check => check.Name == name).Error(gpu, KernelFixture.Cpu);
}
