using CsCheck;
using Pgf.Emulator.Control;
using Pgf.Native.Cuda.Driver;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda;

internal sealed class CudaQueueTests : EmulatedGpuFixture
{
    [Test]
    public void Copy_moves_the_rows_and_nothing_between_them()
    {
        using var gpu = Open();
        using var queue = gpu.Queue();
        using var source = gpu.Allocate(256);
        using var target = gpu.Allocate(256);
        byte[] bytes = [.. Enumerable.Range(0, 256).Select(index => (byte)(index | 1))];
        gpu.Upload(source.Address, bytes);

        Gen.Select(Gen.Int[1, 9], Gen.Int[1, 13], Gen.Int[0, 3], Gen.Int[-1, 3]).Sample(
            (width, rows, targetGap, sourceGap) =>
            {
                (int to, int from) = (width + targetGap, sourceGap < 0 ? 0 : width + sourceGap);
                byte[] expected = new byte[256], actual = new byte[256];
                for (int row = 0; row < rows; row++)
                    Array.Copy(bytes, row * from, expected, row * to, width);

                queue.Clear(target.Address, 256);
                queue.Copy(target.Address, to, source.Address, from, width, rows);
                queue.Finish();

                gpu.Download(actual, target.Address);
                actual.Should().Equal(expected);
            },
            seed: "0N0XIzNsQ0O2",
            threads: 1);
    }

    [Test]
    public void Copy_takes_a_stride_beyond_the_drivers_largest_pitch()
    {
        const long Stride = (1L << 31) + 8;
        using var gpu = Open();
        using var queue = gpu.Queue();
        using var wide = gpu.Allocate(Stride + 2);
        using var dense = gpu.Allocate(4);
        gpu.Upload(wide.Address, [1, 2]);
        gpu.Upload(new nint(wide.Address + Stride), [3, 4]);

        queue.Copy(dense.Address, 2, wide.Address, Stride, 2, 2);
        queue.Finish();

        byte[] actual = new byte[4];
        gpu.Download(actual, dense.Address);
        actual.Should().Equal(1, 2, 3, 4);
    }

    [Test]
    public void Scratch_that_is_outgrown_serves_its_queued_kernels_before_anyone_else()
    {
        using var gpu = Open();
        using var queue = gpu.Queue();
        using var result = gpu.Allocate(8);
        nint small = queue.Scratch(4);
        queue.Clear(small, 4);
        queue.Add(small, small, 1);
        queue.Add(result.Address, small, 1);

        queue.Scratch(1024);
        using var successor = gpu.Allocate(4);
        gpu.Upload(successor.Address, BitConverter.GetBytes(77));
        queue.Finish();

        successor.Address.Should().Be(small, "the pool hands the block on");
        byte[] actual = new byte[4];
        gpu.Download(actual, result.Address);
        BitConverter.ToInt32(actual).Should().Be(2);
        gpu.Download(actual, successor.Address);
        BitConverter.ToInt32(actual).Should().Be(77);
    }

    [Test]
    public void Kernels_run_on_the_callers_stream_which_is_left_alive([Values] bool legacyDefault)
    {
        using var owner = Open();
        using var own = new GpuStream(owner.Context);
        nint stream = legacyDefault ? 0 : own.DangerousGetHandle();

        using (var gpu = Open(Options with { Stream = stream }))
            Probe.Stream(gpu, 4).Should().Equal(Enumerable.Range(Probe.Committed, 32));

        PtxEmulator.Order.Where(one => one.Kind == OperationKind.Kernel).Should().HaveCount(4)
            .And.OnlyContain(kernel => kernel.Stream == stream);
        own.Invoking(alive => alive.Synchronize()).Should().NotThrow();
    }

    [Test]
    public void The_per_thread_stream_is_refused() => this.Invoking(_ => Open(Options with { Stream = 2 }))
        .Should().Throw<DeviceException>().WithMessage("*per-thread default stream*");

    [Test]
    public void A_refused_launch_names_the_kernel_and_its_grid()
    {
        using var gpu = Open();
        using var queue = gpu.Queue();

        queue.Invoking(_ => queue.Launch(Probe.Key, new(1, 65_536), 32, default(Int128)))
            .Should().Throw<DeviceException>().WithMessage("*add, in 1 × 65536 × 1 blocks of 32 threads*");
    }

    [Test]
    public void Float64_is_refused_with_a_remedy()
    {
        using var gpu = Open();

        gpu.Invoking(_ => gpu.CreateQueue(ElementType.Float64))
            .Should().Throw<DeviceException>().WithMessage("*float32, not in float64. Use the CPU*");
    }
}
