using Pgf.Emulator.Control;
using Pgf.Tests.Support;

namespace Pgf.Tests.Emulator;

internal sealed class KernelFaultTests : EmulatorFixture
{
    private const int Misaligned = 716, IllegalInstruction = 715, Timeout = 702;

    private const string Variables = ".shared .align 4 .b8 s[256]; .extern .shared .align 4 .b8 more[];";
    private const string Fill = "mad.lo.u32 %r1, %t, 4, s; st.shared.u32 [%r1], %t;";
    private const string ReadNeighbour = "xor.b32 %r2, %r1, 4; ld.shared.u32 %r0, [%r2];";
    private const string ReadOtherWarp = "xor.b32 %r2, %t, 32; mad.lo.u32 %r2, %r2, 4, s; ld.shared.u32 %r0, [%r2];";
    private const string LoadFirst = "ld.global.u32 %r0, [%out];", StoreMine = "st.global.u32 [%mine], %t;";
    private const string CopyAhead = Fill + StoreMine + "cp.async.ca.shared.global [%r1], [%mine], 4;";
    private const string Arrive = "red.global.add.u32 [%out+256], 1;", Barrier = "bar.sync 0;";
    private const string InSecondBlock = "mov.u32 %r1, %ctaid.x; setp.eq.u32 %p0, %r1, 0; @%p0 ret;";

    [TestCase("st.global.u32 [%mine+4], %t;", IllegalAddress, "thread 63 writes 4 bytes out of bounds, at offset 256")]
    [TestCase("ld.u32 %r0, [%mine+-4];", IllegalAddress, "thread 0 reads 4 bytes out of bounds, at offset -4")]
    [TestCase("ld.global.u32 %r0, [%t];", Misaligned, "misaligned")]
    [TestCase("mov.u64 %d0, 0; ld.global.u32 %r0, [%d0];", IllegalAddress, "in no live allocation")]
    [TestCase("st.global.v2.u32 [%mine], {%t, %t};", Misaligned, "thread 1 writes 8 bytes")]
    [TestCase("st.global.u16 [%mine], %t; ld.global.u32 %r0, [%mine];", LaunchFailed, "never written")]
    [TestCase("ld.global.u32 %r0, [%mine];", LaunchFailed, "thread 0 reads 4 bytes never written")]
    [TestCase("ld.param.u64 %d0, [buffer+8];", IllegalAddress, "parameter offset 8")]
    [TestCase(".local .b32 x; st.local.u32 [x+4], %t;", IllegalAddress, "local offset 4")]
    [TestCase(".local .b32 x; ld.local.u32 %r0, [x];", LaunchFailed, "never written")]
    [TestCase("ld.shared.u32 %r0, [s];", LaunchFailed, "never written")]
    [TestCase("ld.shared.u32 %r0, [s+256];", IllegalAddress, "out of bounds")]
    [TestCase("st.shared.u32 [s+-4], %t;", IllegalAddress, "out of bounds")]
    [TestCase("ld.shared.u32 %r0, [more+16];", IllegalAddress, "dynamic shared offset 16")]
    [TestCase(Fill + "ld.shared.v2.u32 {%r0, %r1}, [s];", LaunchFailed, "thread 0 reads 8 bytes in a race")]
    [TestCase(CopyAhead + "bar.sync 0; cp.async.wait_all;" + ReadNeighbour, LaunchFailed, "which thread 1 wrote")]
    [TestCase("st.shared.u32 [s], %t;", LaunchFailed, "thread 1 writes 4 bytes in a race")]
    [TestCase(Fill + ReadNeighbour, LaunchFailed, "which thread 1 wrote")]
    [TestCase(Fill + "bar.warp.sync -1; ld.shared.u32 %r0, [s];", LaunchFailed, "thread 32 reads 4 bytes in a race")]
    [TestCase(Fill + "bar.sync 0;" + ReadNeighbour + Fill, LaunchFailed, "which thread 1 read")]
    [TestCase(Fill + "bar.sync 0;" + ReadOtherWarp + Fill, LaunchFailed, "in a race")]
    [TestCase(Fill + "bar.sync 0; ld.shared.u32 %r0, [s+4];" + Fill, LaunchFailed, "which other threads read")]
    [TestCase("setp.eq.u32 %p0, %t, 5; @%p0 ret; bar.sync 0;", LaunchFailed, "thread 5 does not reach this barrier")]
    [TestCase("setp.ge.u32 %p0, %t, 32; @%p0 ret; bar.sync 0;", LaunchFailed, "thread 32 does not reach this barrier")]
    [TestCase("setp.lt.u32 %p0, %t, 32; @%p0 ret; bar.sync 0;", LaunchFailed, "thread 0 does not reach this barrier")]
    [TestCase("setp.lt.u32 %p0, %t, 9; @%p0 shfl.sync.bfly.b32 %r0, %t, 1, 31, -1;", LaunchFailed, "thread 9 does not")]
    [TestCase("shfl.sync.bfly.b32 %r0, %t, 1, 31, 0xFFFF;", IllegalInstruction, "thread 16 is not in the mask")]
    [TestCase("trap;", LaunchFailed, "traps")]
    [TestCase("again: add.u32 %r0, %r0, 1; bra again;", Timeout, "has not ended")]
    public void A_faulty_kernel_is_named_with_its_line_and_breaks_its_context(string code, int status, string reason)
    {
        using var watchdog = PtxEmulator.With(Setting.Watchdog, 1000);
        Launch(Load(Kernel(code, Variables)), Allocate(256), threads: 64, shared: 16).Should().Be(0);

        Call("cuCtxSynchronize").Should().Be(status);
        PtxEmulator.LastError.Should().StartWith($"kernel k, line {FirstLine}, block (0, 0, 0)").And.Contain(reason);
        Call("cuMemAlloc_v2", Pin(0L), 4).Should().Be(status);
        PtxEmulator.Recover();
        Call("cuCtxSynchronize").Should().Be(0);
    }

    [TestCase(Fill + "bar.warp.sync -1;" + ReadNeighbour + "bar.warp.sync -1;" + Fill)]
    [TestCase(Fill + "bar.sync 0;" + ReadOtherWarp + "bar.sync 0;" + Fill)]
    [TestCase("add.u32 %r1, %t, s; st.shared.u8 [%r1], %t; ld.shared.u8 %r0, [%r1];")]
    [TestCase(Fill + "bar.sync 0; atom.shared.add.u32 %r0, [s], 1;")]
    public void Threads_that_share_memory_in_order_do_not_race(string code)
    {
        Launch(Load(Kernel(code, Variables)), Allocate(4), threads: 64, blocks: 2);

        Call("cuCtxSynchronize").Should().Be(0, PtxEmulator.LastError);
    }

    [TestCase("st.global.u32 [%mine], %t;", 2, "writes 4 bytes in a race with a write by another block")]
    [TestCase("st.global.u32 [%out], %t;", 1, "thread 1 writes 4 bytes in a race with a write by another thread")]
    [TestCase(StoreMine + LoadFirst, 1, "thread 1 reads 4 bytes in a race with a write by another thread")]
    [TestCase(LoadFirst + StoreMine, 1, "thread 0 writes 4 bytes in a race with a read by another thread")]
    [TestCase(LoadFirst + "bar.sync 0;" + InSecondBlock + StoreMine, 2, "in a race with a read by another block")]
    [TestCase(Arrive + Barrier + StoreMine + Arrive, 2, "in a race with a write by another block")]
    [TestCase(Arrive + StoreMine + Barrier + Arrive, 2, "in a race with a write by another block")]
    public void A_race_in_global_memory_is_a_fault(string code, int blocks, string reason)
    {
        using var races = PtxEmulator.With(Setting.GlobalRaces, 1);
        Launch(Load(Kernel(code)), Upload(new int[65]), threads: 64, blocks);

        Call("cuCtxSynchronize").Should().Be(LaunchFailed);
        PtxEmulator.LastError.Should().Contain(reason);
    }

    [TestCase(LoadFirst + "bar.sync 0;" + StoreMine + "bar.sync 0;" + LoadFirst, 1)]
    [TestCase(InSecondBlock + "ld.global.u32 %r0, [%mine];" + StoreMine, 2)]
    [TestCase(LoadFirst, 2)]
    [TestCase("red.global.max.s32 [%out], %t;", 2)]
    [TestCase(Arrive + Barrier + StoreMine + Barrier + Arrive, 2)]
    public void Threads_that_use_global_memory_in_order_do_not_race(string code, int blocks)
    {
        using var races = PtxEmulator.With(Setting.GlobalRaces, 1);
        Launch(Load(Kernel(code)), Upload(new int[65]), threads: 64, blocks);

        Call("cuCtxSynchronize").Should().Be(0, PtxEmulator.LastError);
    }

    [Test]
    public void A_block_does_not_inherit_the_shared_memory_of_the_one_before()
    {
        var code = "mov.u32 %r1, %ctaid.x; setp.eq.u32 %p0, %r1, 0; @%p0 st.shared.u32 [s], 1; ld.shared.u32 %r0, [s];";
        Launch(Load(Kernel(code, Variables)), Allocate(4), threads: 1, blocks: 2);

        Call("cuCtxSynchronize").Should().Be(LaunchFailed);
        PtxEmulator.LastError.Should().Contain("block (1, 0, 0)").And.Contain("never written");
    }

    [Test]
    public void A_freed_buffer_is_not_confused_with_the_next_one()
    {
        var freed = Upload(1);
        Do("cuMemFree_v2", freed);
        Upload(2);
        Launch(Load(Kernel("ld.global.u32 %r0, [%out];")), freed);

        Call("cuCtxSynchronize").Should().Be(IllegalAddress);
    }

    [TestCase(0, 1, 32, 1, 0)]
    [TestCase(1, 65536, 32, 1, 0)]
    [TestCase(1, 1, 1025, 1, 0)]
    [TestCase(1, 1, 1, 65, 0)]
    [TestCase(1, 1, 512, 4, 0)]
    [TestCase(1, 1, 32, 1, 48 * 1024 - 255)]
    public void A_launch_past_a_limit_is_refused(int gridX, int gridY, int blockX, int blockZ, int shared)
    {
        var function = Load(Kernel(Fill, Variables));

        Call("cuLaunchKernel", function, gridX, gridY, 1, blockX, 1, blockZ, shared, 0, Pin(Pin(0L)), 0)
            .Should().Be(InvalidValue);
        PtxEmulator.LastError.Should().StartWith("kernel k, line");
    }

    [Test]
    public void The_last_blocks_of_a_launch_reach_past_two_to_the_31_elements()
    {
        const long Elements = (1L << 31) + 2048;
        var buffer = Allocate(4 * Elements);
        Do("cuMemsetD32_v2", buffer, 0, Elements);
        using var last = PtxEmulator.With(Setting.LastBlocks, 1);
        var function = Load(Kernel("""
            mov.u32 %r1, %ctaid.x; mad.wide.u32 %d0, %r1, 4096, %mine;
            ld.global.u32 %r0, [%d0]; add.u32 %r0, %r0, 7; st.global.u32 [%d0], %r0;
            """));
        Launch(function, buffer, threads: 1024, blocks: (int)(Elements / 1024));

        Download<int>(buffer + 4 * (Elements - 1025), 2).Should().Equal(0, 7);
    }
}
