using Pgf.Emulator.Control;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda;

internal sealed class CudaStagingTests : EmulatedGpuFixture
{
    private const int Tiles = 7;

    /// <summary>
    /// The kernel's wait for the upload, the download's for the kernel, and the host's for the download.
    /// </summary>
    private const int WaitsPerTile = 3;

    [Test]
    public void Tiles_come_back_whole_and_in_order([Values(1, 3, Tiles)] int tiles, [Values(1, 65)] int width)
    {
        using var gpu = Open();

        Probe.Stream(gpu, tiles, width).Should().Equal(Enumerable.Range(Probe.Committed, tiles * width));
    }

    [Test]
    public void An_upload_does_not_wait_for_the_kernels_of_earlier_tiles_nor_a_kernel_for_their_downloads(
        [Values] bool onDefaultStream)
    {
        using var gpu = Open(Options with { Stream = onDefaultStream ? 0 : null });

        Probe.Stream(gpu, Tiles);

        var order = PtxEmulator.Order;
        var uploads = Array.FindAll(order, one => one.Kind == OperationKind.Upload);
        var kernels = Array.FindAll(order, one => one.Kind == OperationKind.Kernel);
        var downloads = Array.FindAll(order, one => one.Kind == OperationKind.Download);
        order.Select(one => one.Stream).Distinct().Should().HaveCount(3);
        kernels.Should().OnlyContain(kernel => (kernel.Stream == 0) == onDefaultStream);
        uploads.Concat(downloads).Should().HaveCount(2 * Tiles).And.NotContain(copy => copy.Name == "pageable");
        for (int tile = 1; tile < Tiles; tile++)
        {
            order.WaitsFor(uploads[tile], kernels[tile - 1]).Should().BeFalse();
            order.WaitsFor(kernels[tile], downloads[tile - 1]).Should().BeFalse();
            order.WaitsFor(kernels[tile], uploads[tile]).Should().BeTrue();
            order.WaitsFor(downloads[tile], kernels[tile]).Should().BeTrue();
        }
    }

    [Test]
    public void Without_any_one_of_its_waits_for_an_event_the_pipeline_fails([Range(1, Tiles * WaitsPerTile)] int wait)
    {
        using var gpu = Open();
        Set(Setting.DroppedWait, wait);

        try
        {
            Probe.Stream(gpu, Tiles).Should().NotEqual(Enumerable.Range(Probe.Committed, Tiles * 8));
        }
        catch (DeviceException error)
        {
            error.Message.Should().Contain("written", "the emulator has seen a read of memory that nothing wrote");
        }
    }

    [TestCase(1000, 64)]
    [TestCase(100, 32)]
    [TestCase(13, 4)]
    [TestCase(11, 64)]
    public void Scarce_pinned_memory_asks_for_smaller_slots_while_that_helps(long pinnableMegabytes, long slotMegabytes)
    {
        using var gpu = Open();
        Set(Setting.PinnedBytes, PtxEmulator.Live.PinnedBytes + (pinnableMegabytes << 20));

        gpu.FitStaging(64 << 20).Should().Be(slotMegabytes << 20);
    }

    [Test]
    public void Without_pinned_memory_tiles_go_through_pageable_memory_with_one_warning()
    {
        using var gpu = Open();
        Set(Setting.PinnedBytes, 0);

        Probe.Stream(gpu, Tiles).Should().Equal(Enumerable.Range(Probe.Committed, Tiles * 8));
        Probe.Stream(gpu, 1);

        Warnings.Should().ContainSingle().Which.Should().Contain("pageable memory");
    }

    [Test]
    public void A_slot_with_nothing_to_download_still_waits_for_its_kernels()
    {
        using var gpu = Open();
        using var queue = gpu.Queue();
        using var staging = queue.CreateStaging(0, 0);
        nint number = queue.Scratch(sizeof(int));

        staging.Upload(0, 0);
        queue.Clear(number, sizeof(int));
        queue.Add(number, number, 1);
        staging.Download(0, 0);
        staging.Wait(0);

        PtxEmulator.Counters["add"].Launches.Should().Be(1);
    }

    [Test]
    public void A_warm_tile_allocates_nothing()
    {
        using var gpu = Open();
        using var queue = gpu.Queue();
        using var staging = queue.CreateStaging(64, 64);
        void Tile()
        {
            staging.Upload(0, 64);
            nint scratch = queue.Scratch(64);
            queue.Clear(scratch, 64);
            queue.Add(scratch, scratch, 16);
            queue.Copy(staging.DeviceOutput(0), 32, scratch, 16, 16, 2);
            staging.Download(0, 16);
            staging.Wait(0);
            queue.Finish();
        }

        // The first loads the kernel, and the second is the first to compare its key.
        Tile();
        Tile();
        long before = GC.GetAllocatedBytesForCurrentThread();
        Tile();

        (GC.GetAllocatedBytesForCurrentThread() - before).Should().Be(0);
    }
}
