using Pgf.Native.Checks;
using Pgf.Native.Cpu;

namespace Pgf.Tests.Online;

internal sealed class OnlineKernelTests
{
    private static IEnumerable<KernelCheck> Checks => OnlineChecks.All();

    private static IEnumerable<int> Widths =>
        new[] { 512, 256, 128 }.Where(bits => bits <= CpuBackend.WidestVectorBits);

    [Test]
    public void Each_width_agrees_with_float64_in_the_same_bits_for_any_thread_count(
        [ValueSource(nameof(Checks))] KernelCheck check, [ValueSource(nameof(Widths))] int bits)
    {
        using CpuBackend reference = new(1), one = new(1, bits), three = new(3, bits) { SharesAllWork = true };

        check.Error(one, reference).Should().BeLessThanOrEqualTo(KernelCheck.Tolerance);
        check.Run(three, ElementType.Float32).SelectMany(result => result)
            .SequenceEqual(check.Run(one, ElementType.Float32).SelectMany(result => result)).Should().BeTrue();
    }
}
