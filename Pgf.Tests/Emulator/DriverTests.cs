using Pgf.Emulator.Control;
using Pgf.Tests.Support;

namespace Pgf.Tests.Emulator;

internal sealed class DriverTests : EmulatorFixture
{
    [Test]
    public void The_device_names_itself_an_emulator_and_follows_the_settings()
    {
        using var capability = PtxEmulator.With(Setting.ComputeCapability, 75);
        using var multiprocessors = PtxEmulator.With(Setting.Multiprocessors, 3);
        var name = Pin(new byte[64]);
        Do("cuDeviceGetName", name, 64, 0);

        TextAt(name).Should().Be("PTX emulator");
        new[] { 75, 76, 16 }.Select(attribute => Get("cuDeviceGetAttribute", attribute, 0)).Should().Equal(7, 5, 3);
    }

    [Test]
    public void A_thread_with_no_current_context_is_refused()
    {
        var (status, result) = (0, Pin(0L));
        var thread = new Thread(() => status = Call("cuMemAlloc_v2", result, 4));
        thread.Start();
        thread.Join();

        status.Should().Be(InvalidContext);
    }

    [Test]
    public void Whatever_is_made_is_listed_until_it_is_released()
    {
        var before = PtxEmulator.Live;
        (string Release, long Handle)[] made =
        [
            ("cuMemFree_v2", Allocate(100)), ("cuMemFreeHost", Get("cuMemAllocHost_v2", 10)),
            ("cuStreamDestroy_v2", Get("cuStreamCreate", 0)), ("cuEventDestroy_v2", Get("cuEventCreate", 0)),
            ("cuModuleUnload", Get("cuModuleLoadData", Text(Kernel("")))),
        ];
        PtxEmulator.Live.Should().Be(new LiveResources(
            before.Allocations + 1, before.AllocatedBytes + 100, before.PinnedAllocations + 1, before.PinnedBytes + 10,
            before.Streams + 1, before.Events + 1, before.Modules + 1, before.Contexts, before.Programs));

        Array.ForEach(made, one => Do(one.Release, one.Handle));
        PtxEmulator.Live.Should().Be(before);
        made.Select(one => Call(one.Release, one.Handle))
            .Should().Equal(InvalidValue, InvalidValue, InvalidHandle, InvalidHandle, InvalidHandle);
    }

    [Test]
    public void A_copy_past_the_end_or_between_the_wrong_sides_is_refused()
    {
        var (buffer, host) = (Allocate(8), Pin(0L, 0L));

        Call("cuMemcpyHtoD_v2", buffer + 4, host, 8).Should().Be(InvalidValue);
        Call("cuMemcpyHtoD_v2", host, buffer, 8).Should().Be(InvalidValue);
        Call("cuMemsetD32_v2", buffer + 2, 0, 1).Should().Be(InvalidValue);
        Call("cuPointerGetAttribute", Pin(0L), 2, host).Should().Be(InvalidValue);
        Get("cuPointerGetAttribute", 1, buffer + 4).Should().Be(Context);
    }

    [Test]
    public void Memory_runs_out_by_size_or_by_count()
    {
        using (PtxEmulator.With(Setting.MemoryBytes, 1000))
            Call("cuMemAlloc_v2", Pin(0L), 1001).Should().Be(OutOfMemory);
        using var limit = PtxEmulator.With(Setting.AllocationsLeft, 1);

        (Call("cuMemAlloc_v2", Pin(0L), 4), Call("cuMemAlloc_v2", Pin(0L), 4)).Should().Be((0, OutOfMemory));
    }

    [Test]
    public void A_lost_device_fails_every_call_but_still_frees()
    {
        var (before, buffer) = (PtxEmulator.Live, Allocate(4));
        using var lost = PtxEmulator.With(Setting.DeviceLost, 999);

        (Call("cuMemsetD8_v2", buffer, 0, 4), Call("cuMemFree_v2", buffer)).Should().Be((999, 999));
        PtxEmulator.Live.Should().Be(before);
    }

    [Test]
    public void A_device_can_be_lost_after_some_launches()
    {
        var function = Load(Kernel(""));
        using var limit = PtxEmulator.With(Setting.LaunchesLeft, 1);

        (Launch(function, 0), Call("cuCtxSynchronize")).Should().Be((0, 0));
        (Launch(function, 0), Call("cuCtxSynchronize")).Should().Be((0, LaunchFailed));
    }

    [Test]
    public void PTX_newer_than_the_driver_is_refused_with_a_log()
    {
        using var old = PtxEmulator.With(Setting.DriverVersion, 10020);
        var (log, name) = (Pin(new byte[100]), Pin(0L));

        Call("cuModuleLoadDataEx", Pin(0L), Text(Kernel("")), 2, Pin(5, 6), Pin(log, 100)).Should().Be(222);
        TextAt(log).Should().Contain("7.0").And.Contain("6.5");
        Do("cuGetErrorName", 222, name);
        TextAt(System.Runtime.InteropServices.Marshal.ReadInt64((nint)name))
            .Should().Be("CUDA_ERROR_UNSUPPORTED_PTX_VERSION");
    }

    [Test]
    public void Each_load_of_a_module_has_variables_of_its_own()
    {
        for (var load = 0; load < 2; load++)
            Results("atom.global.add.u32 %r0, [count], 1;", 1, ".global .u32 count;").Should().Equal(0);
    }

    [TestCase("not a module", InvalidImage)]
    [TestCase(".version 7.0 .target sm_90 .address_size 64", InvalidPtx)]
    [TestCase(".version 7.0 .target sm_75 .address_size 64 .entry k() { ret;", InvalidPtx)]
    [TestCase(".version 7.0 .target sm_75 .address_size 64 .entry k(", InvalidPtx)]
    public void A_bad_module_is_refused(string image, int status) =>
        Call("cuModuleLoadData", Pin(0L), Text(image)).Should().Be(status);
}
