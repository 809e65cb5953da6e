using System.Runtime.CompilerServices;
using Pgf.Emulator.Control;
using Pgf.Native.Cuda;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda;

internal sealed unsafe class CudaBackendTests : EmulatedGpuFixture
{
    [Test]
    public void It_describes_the_gpu_that_the_driver_shows()
    {
        Set(Setting.ComputeCapability, 86);
        Set(Setting.Multiprocessors, 28);

        using var gpu = Open();

        (gpu.ComputeCapability, gpu.Multiprocessors, gpu.Gpu.Driver).Should().Be((86, 28, "CUDA 12.4"));
        gpu.Gpu.IsEmulator.Should().BeTrue();
    }

    [TestCase(Setting.DeviceCount, 0, "The NVIDIA driver found no GPU*CUDA_VISIBLE_DEVICES*")]
    [TestCase(Setting.DeviceCount, 1, "There is no cuda:1*one GPU, cuda:0.")]
    [TestCase(Setting.ComputeCapability, 61, "*compute capability 6.1*need 7.5*")]
    [TestCase(Setting.DriverVersion, 10020, "*CUDA 10.2*Update the NVIDIA driver.")]
    public void A_gpu_that_cannot_serve_is_refused_with_the_reason(Setting setting, long value, string message)
    {
        Set(setting, value);

        this.Invoking(_ => Open()).Should().Throw<DeviceException>().WithMessage(message);
    }

    [Test]
    public void Every_step_may_run_on_another_thread_and_none_is_left_with_a_context()
    {
        CudaBackend gpu = null!;
        CudaQueue queue = null!;
        nint number = 0;
        byte[] result = new byte[4];
        Action[] steps =
        [
            () => gpu = Open(), () => queue = gpu.Queue(), () => number = queue.Scratch(4),
            () => gpu.Upload(number, BitConverter.GetBytes(41)), () => queue.Add(number, number, 1),
            () => queue.Finish(), () => gpu.Download(result, number), () => gpu.Dispose(), () => queue.Dispose(),
        ];

        foreach (var step in steps)
        {
            var current = Task.Factory.StartNew(
                () =>
                {
                    step();
                    return CurrentContext();
                },
                CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
            current.Result.Should().Be(0);
        }

        BitConverter.ToInt32(result).Should().Be(42);
    }

    [Test]
    public void The_callers_current_context_stays_current_even_after_a_failure()
    {
        Gpus.Find(out _);
        nint own;
        ((delegate* unmanaged<nint*, uint, int, int>)PtxEmulator.Export("cuCtxCreate_v2"))(&own, 0, 0).Should().Be(0);

        using (var gpu = Open())
        {
            Probe.Stream(gpu, 4);
            gpu.Invoking(open => open.Allocate(1L << 50)).Should().Throw<DeviceException>();
        }

        nint current = CurrentContext();
        ((delegate* unmanaged<nint, int>)PtxEmulator.Export("cuCtxDestroy_v2"))(own).Should().Be(0);
        current.Should().Be(own);
    }

    [Test]
    public void Flows_on_several_threads_share_one_gpu()
    {
        using var gpu = Open();

        Parallel.For(0, 64, flow =>
            Probe.Stream(gpu, 5, 1 + (flow % 3)).Should().Equal(Enumerable.Range(1, 5 * (1 + (flow % 3)))));

        PtxEmulator.Totals.ModuleLoads.Should().Be(1);
    }

    [Test]
    public void The_gpu_serves_until_its_last_buffer_is_gone()
    {
        var gpu = Open();
        var buffer = gpu.Allocate(4);

        gpu.Dispose();
        Probe.Run(gpu).Should().Be(Probe.Committed);
        buffer.Dispose();

        gpu.Invoking(_ => gpu.Allocate(4)).Should().Throw<ObjectDisposedException>();
    }

    [Test]
    public void Finalizers_free_an_abandoned_flow_whose_work_is_still_queued()
    {
        // With this share in the context held, its end cannot free what the finalizers miss.
        using var other = Open();
        var before = PtxEmulator.Live;

        Abandon();
        RunFinalizers();

        PtxEmulator.Live.Should().Be(before);
        PtxEmulator.LastError.Should().BeEmpty();
    }

    [Test]
    public void Out_of_memory_says_how_much_was_asked_and_the_gpu_goes_on()
    {
        using var gpu = Open();

        gpu.Invoking(_ => gpu.Allocate(30L << 30)).Should().Throw<DeviceException>()
            .WithMessage("cuda:1 (*) is out of memory*smaller tile*30,720.0 MiB, and * of 24,576.0 MiB are free.");

        Probe.Run(gpu).Should().Be(Probe.Committed);
    }

    [Test]
    public void A_flow_that_runs_out_of_memory_as_it_opens_keeps_nothing([Values(0, 1)] int allocations)
    {
        using var gpu = Open(Options with { PoolBytes = 0 });
        var before = PtxEmulator.Live;
        Set(Setting.AllocationsLeft, allocations);

        gpu.Invoking(_ => Probe.Stream(gpu, 1)).Should().Throw<DeviceException>().WithMessage("*out of memory*");

        PtxEmulator.Live.Should().Be(before);
    }

    [Test]
    public void Kept_memory_gives_way_to_a_request_that_needs_it()
    {
        using var gpu = Open();
        Set(Setting.MemoryBytes, PtxEmulator.Live.AllocatedBytes + 3000);
        gpu.Allocate(2000).Dispose();

        using var larger = gpu.Allocate(2500);

        larger.IsInvalid.Should().BeFalse();
    }

    [Test]
    public void The_pool_keeps_no_more_than_its_limit()
    {
        using var gpu = Open(Options with { PoolBytes = 5000 });
        long before = PtxEmulator.Live.AllocatedBytes;

        for (int bytes = 1000; bytes < 7000; bytes += 100)
        {
            gpu.Allocate(bytes).Dispose();
            (PtxEmulator.Live.AllocatedBytes - before).Should().BeInRange(1000, 5000);
        }
    }

    [Test]
    public void A_gpu_lost_in_the_middle_of_a_flow_says_so_and_keeps_nothing()
    {
        using var other = Open();
        var before = PtxEmulator.Live;
        Set(Setting.LaunchesLeft, 4);

        using (var gpu = Open())
        {
            gpu.Invoking(_ => Probe.Stream(gpu, 9)).Should().Throw<DeviceException>()
                .WithMessage("cuda:1 (*) is lost: cu* returned CUDA_ERROR_*restart the process*");
        }

        PtxEmulator.Live.Should().Be(before);
    }

    [Test]
    public void Memory_and_handles_stay_level_over_ten_thousand_flows()
    {
        using var gpu = Open();
        Probe.Stream(gpu, 1);
        var (live, allocations) = (PtxEmulator.Live, PtxEmulator.Totals.Allocations);
        long managed = GC.GetTotalMemory(forceFullCollection: true);

        for (int flow = 0; flow < 10_000; flow++)
            Probe.Stream(gpu, 1);

        PtxEmulator.Live.Should().Be(live);
        PtxEmulator.Totals.Allocations.Should().Be(allocations, "each flow takes over the last one's memory");
        (GC.GetTotalMemory(forceFullCollection: true) - managed).Should().BeLessThan(240_000, "an object is 24 bytes");
    }

    private static nint CurrentContext()
    {
        nint current;
        ((delegate* unmanaged<nint*, int>)PtxEmulator.Export("cuCtxGetCurrent"))(&current).Should().Be(0);
        return current;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void Abandon()
    {
        var gpu = Open();
        var queue = gpu.Queue();
        var staging = queue.CreateStaging(4, 4);
        *(int*)staging.HostInput(0) = 1;
        staging.Upload(0, 4);
        queue.Add(queue.Scratch(4), staging.DeviceInput(0), 1);
        queue.Add(gpu.Allocate(4).Address, staging.DeviceInput(0), 1);
    }
}
