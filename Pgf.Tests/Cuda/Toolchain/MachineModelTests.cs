using Pgf.Bench.GpuModel.Machine;
using Pgf.Emulator.Control;
using Pgf.Tests.Emulator;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Toolchain;

/// <summary>The benchmark's model of machine code, on loops whose counts are known.</summary>
[Category("Toolchain")]
internal sealed class MachineModelTests : EmulatorFixture
{
    private const int Trips = 96;

    [Test]
    public void A_loop_counts_once_a_trip_whether_or_not_ptxas_unrolls_it([Values] bool unrolled)
    {
        var blocks = Weigh("ex2.approx.ftz.f32 %r0, %r0;", unrolled);

        blocks.Sum(block => block.Runs * block.Code.Count(one => one.Opcode == "MUFU")).Should().Be(Trips);
    }

    [Test]
    public void A_load_that_is_used_at_once_exposes_all_of_its_latency()
    {
        var warp = new LoneWarp(Weigh("ld.volatile.global.u32 %r2, [%mine];\nadd.u32 %r0, %r0, %r2;", unrolled: false));

        warp.LoadToUse.Should().BeInRange(1, 30);
        (warp.ExposedCycles / Trips).Should().BeInRange(LoneWarp.GlobalLatency - 30, LoneWarp.GlobalLatency);
    }

    private List<SassBlock> Weigh(string body, bool unrolled)
    {
        var toolkit = NvidiaToolchain.Release(13);
        string ptx = Kernel($"""
            mov.u32 %r0, %t;
            mov.u32 %r1, 0;
            again:
            {(unrolled ? "" : ".pragma \"nounroll\";")}
            {body}
            add.u32 %r1, %r1, 1;
            setp.lt.u32 %p0, %r1, {Trips};
            @%p0 bra again;
            st.global.u32 [%mine], %r0;
            """);
        using var profiling = PtxEmulator.With(Setting.ProfiledBlocks, 1);
        Run(ptx, new int[32]);

        return SassBlock.Weigh(
            SassInstruction.Parse(toolkit.Disassemble(ptx, 89, "k").Listing),
            PtxEmulator.Profiles.Single().WarpsByLine.ToDictionary(line => line.Key, line => (double)line.Value));
    }
}
