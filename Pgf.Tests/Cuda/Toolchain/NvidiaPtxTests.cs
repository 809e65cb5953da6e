using Pgf.Native.Checks;
using Pgf.Native.Cuda;
using Pgf.Tests.Cuda.Kernels;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Toolchain;

/// <summary>
/// Runs some of the PTX that NVIDIA's NVRTC writes. <c>PGF_TEST_NVRTC</c> does that for all tests of that route.
/// </summary>
[Category("Toolchain")]
internal sealed class NvidiaPtxTests : EmulatedGpuFixture
{
    private static IEnumerable<KernelCheck> Checks =>
        KernelChecks.All.Where(check => check.Name.EndsWith(", Dual", StringComparison.Ordinal))
            .Concat(OnlineChecks.All());

    [TestCaseSource(nameof(Checks))]
    public void A_check_of_derivatives_passes_from_nvrtc_13(KernelCheck check)
    {
        var toolkit = NvidiaToolchain.Release(13);
        using var driver = NvidiaToolchain.NewestDriver();
        using var gpu = Open(toolkit.OptionsFor());

        check.Error(gpu, KernelFixture.Cpu).Should().BeLessThanOrEqualTo(KernelCheck.Tolerance);

        gpu.Route.Should().Contain("NVRTC 13");
    }

    [Test]
    public void A_reference_case_passes_from_nvrtc_12([Values("mamba", "mamba2", "pgf-layer", "s4d")] string name)
    {
        var toolkit = NvidiaToolchain.Release(12);
        using var driver = NvidiaToolchain.NewestDriver();
        using var device = new Device(Open(toolkit.OptionsFor(ScanForm.TimeSplit)));
        var reference = ReferenceCase.Named(name);

        reference.With(device, @operator =>
        {
            foreach (var call in (Derivative[])[Derivative.Jvp, Derivative.Grad])
                reference.Check(call, @operator.Evaluate(call, reference.Inputs()), onGpu: true);
        });

        PtxEmulator.Totals.Compilations.Should().Be(0, "the stand-in compiles nothing");
    }
}
