using Pgf.Emulator.Control;
using Pgf.Tests.Support;

namespace Pgf.Tests.Emulator;

internal sealed class WarpTests : EmulatorFixture
{
    private static int[] Lanes(Func<int, int> value, int count = 32) => [.. Enumerable.Range(0, count).Select(value)];

    [Test]
    public void Shuffles_stay_within_their_segments()
    {
        Results("shfl.sync.up.b32 %r0, %t, 3, 0x1800, -1;").Should().Equal(Lanes(i => i % 8 < 3 ? i : i - 3));
        Results("shfl.sync.down.b32 %r0, %t, 3, 0x181F, -1;").Should().Equal(Lanes(i => i % 8 > 4 ? i : i + 3));
        Results("shfl.sync.bfly.b32 %r0, %t, 5, 31, -1;").Should().Equal(Lanes(i => i ^ 5));
        Results("shfl.sync.idx.b32 %r0, %t, 18, 0x101F, -1;").Should().Equal(Lanes(i => i / 16 * 16 + 2));
        Results("shfl.sync.up.b32 %r1|%p0, %t, 3, 0, -1; selp.b32 %r0, 1, 0, %p0;")
            .Should().Equal(Lanes(i => i < 3 ? 0 : 1));
    }

    [TestCase("vote.sync.ballot.b32 %r0, !%p0, -1;", ~7)]
    [TestCase("vote.sync.any.pred %p1, %p0, -1; selp.b32 %r0, 1, 0, %p1;", 1)]
    [TestCase("vote.sync.all.pred %p1, %p0, -1; selp.b32 %r0, 1, 0, %p1;", 0)]
    public void A_vote_hears_every_lane(string vote, int expected) =>
        Results("setp.lt.u32 %p0, %t, 3;" + vote).Should().Equal(Lanes(_ => expected));

    [Test]
    public void Lanes_meet_again_after_a_loop_whose_blocks_are_written_out_of_order() => Results("""
        mov.u32 %r0, 0; mov.u32 %r1, 0; bra head;
        done: shfl.sync.bfly.b32 %r0, %r0, 1, 31, -1; bra end;
        odd: add.u32 %r0, %r0, 10; bra head;
        head: setp.ge.u32 %p0, %r1, %t; @%p0 bra done;
        add.u32 %r1, %r1, 1; and.b32 %r2, %r1, 1; setp.eq.u32 %p1, %r2, 1; @%p1 bra odd;
        add.u32 %r0, %r0, 1; bra head;
        end:
        """).Should().Equal(Lanes(i => ((i ^ 1) + 1) / 2 * 10 + (i ^ 1) / 2));

    [Test]
    public void Lanes_that_take_different_ways_back_meet_at_the_head_of_the_loop() => Results("""
        mov.u32 %r0, 0; mov.u32 %r1, 0; setp.lt.u32 %p1, %t, 7;
        head: bar.warp.sync -1; add.u32 %r1, %r1, 1; setp.gt.u32 %p0, %r1, 3; @%p0 bra end;
        @%p1 bra head;
        add.u32 %r0, %r0, 1; bra head;
        end:
        """).Should().Equal(Lanes(i => i < 7 ? 0 : 3));

    [Test]
    public void An_indexed_branch_sends_each_lane_to_its_own_target() => Results("""
        rem.u32 %r1, %t, 3;
        table: .branchtargets a, b, c;
        brx.idx %r1, table;
        a: mov.u32 %r0, 10; bra end;
        b: mov.u32 %r0, 11; bra end;
        c: mov.u32 %r0, 12;
        end:
        """).Should().Equal(Lanes(i => 10 + i % 3));

    [Test]
    public void A_barrier_passes_values_between_warps_of_which_the_last_is_short() => Results("""
        mov.u32 %r1, s; mad.lo.u32 %r2, %t, 4, %r1; st.shared.u32 [%r2], %t;
        bar.sync 0;
        mad.lo.s32 %r2, %t, -4, %r1; ld.shared.u32 %r0, [%r2+276];
        """, 70, ".shared .align 4 .b8 s[280];").Should().Equal(Lanes(i => 69 - i, 70));

    [Test]
    public void Atomics_hand_every_thread_a_different_ticket() =>
        Results("atom.global.add.u32 %r0, [next], 1;", 64, ".global .u32 next = 5;")
            .Should().BeEquivalentTo(Lanes(i => i + 5, 64));

    [TestCase("f16", 8)]
    [TestCase("f16", 16)]
    [TestCase("bf16", 8)]
    [TestCase("bf16", 16)]
    public void Fragments_from_ldmatrix_multiply_as_the_matrices_do(string type, int depth)
    {
        // A is [16, 16] and B is [16, 8], both by rows. C is 1, and the buffer gets D as [16, 8] floats.
        var random = new Random(depth);
        int[] values = [.. Enumerable.Range(0, 384).Select(_ => random.Next(-8, 9))];
        ushort[] packed = [.. values.Select(value => type == "f16"
            ? BitConverter.HalfToUInt16Bits((Half)value)
            : (ushort)(BitConverter.SingleToUInt32Bits(value) >> 16)), .. new ushort[128]];
        var (a, b) = depth == 8 ? ("%r0, %r1", "%r4") : ("%r0, %r1, %r2, %r3", "%r4, %r5");
        var ptx = Kernel($$"""
            mad.wide.u32 %d0, %t, 32, %out; mov.u32 %r8, s; mad.lo.u32 %r9, %t, 32, %r8;
            ld.v4.u32 {%r0, %r1, %r2, %r3}, [%d0]; st.shared.v4.u32 [%r9], {%r0, %r1, %r2, %r3};
            ld.v4.u32 {%r0, %r1, %r2, %r3}, [%d0+16]; st.shared.v4.u32 [%r9+16], {%r0, %r1, %r2, %r3};
            bar.warp.sync -1;
            and.b32 %r10, %t, 15; and.b32 %r11, %t, 16; mad.lo.u32 %r9, %r10, 32, %r8; add.u32 %r9, %r9, %r11;
            ldmatrix.sync.aligned.m8n8.x4.shared.b16 {%r0, %r1, %r2, %r3}, [%r9];
            mad.lo.u32 %r9, %r10, 16, %r8;
            ldmatrix.sync.aligned.m8n8.x2.trans.shared.b16 {%r4, %r5}, [%r9+512];
            mma.sync.aligned.m16n8k{{depth}}.row.col.f32.{{type}}.{{type}}.f32
                {%r12, %r13, %r14, %r15}, { {{a}} }, { {{b}} }, {1.0, 1.0, 1.0, 1.0};
            mad.wide.u32 %d0, %t, 8, %out; st.v2.f32 [%d0], {%r12, %r13}; st.v2.f32 [%d0+256], {%r14, %r15};
            """, ".shared .align 16 .b8 s[1024];");
        var buffer = Upload(packed);
        Launch(Load(ptx), buffer);

        Download<float>(buffer, 128).Should().Equal(Enumerable.Range(0, 128).Select(index =>
            1f + Enumerable.Range(0, depth).Sum(k => values[index / 8 * 16 + k] * values[256 + k * 8 + index % 8])));
    }

    [TestCase(1, 4, 0)]
    [TestCase(0, 1, 0)]
    [TestCase(2, 8, 1)]
    [TestCase(32, 32, 31)]
    [TestCase(33, 32, 0)]
    public void Sectors_and_bank_conflicts_follow_the_stride(int stride, int sectors, int conflicts)
    {
        Run(Kernel($"""
            mad.wide.u32 %d0, %t, {4 * stride}, %out; ld.global.u32 %r0, [%d0];
            setp.eq.u32 %p0, %t, 0; setp.ne.or.u32 %p0, {stride}, 0, %p0;
            mad.lo.u32 %r1, %t, {4 * stride}, s; @%p0 st.shared.u32 [%r1], %r0;
            """, ".extern .shared .align 4 .b8 s[];"), new int[32 * 33], shared: 4 * 32 * 33);

        var counters = PtxEmulator.Counters["k"];
        (counters.GlobalBytes, counters.GlobalSectors, counters.BankConflicts).Should().Be((128, sectors, conflicts));
    }

    [Test]
    public void Instructions_float64_and_local_memory_are_counted()
    {
        Results("""
            .local .align 8 .b8 frame[8];
            cvt.rn.f64.u32 %d0, %t; st.local.u64 [frame], %d0; mov.u32 %r0, 0;
            again: add.u32 %r0, %r0, 1; setp.lt.u32 %p0, %r0, 5; @%p0 bra again;
            """, 40);

        var counters = PtxEmulator.Counters["k"];
        (counters.Launches, counters.Instructions, counters.WarpInstructions).Should().Be((1, 40 * 23, 2 * 23));
        (counters.ByKind["add.u32"], counters.Float64Instructions, counters.LocalBytes).Should().Be((200, 40, 320));
    }

    [Test]
    public void A_profile_counts_the_lines_of_a_sample_of_the_blocks()
    {
        using var sampling = PtxEmulator.With(Setting.ProfiledBlocks, 4);
        string ptx = Kernel("""
            ld.global.u32 %r0, [%mine];
            again: add.u32 %r0, %r0, 1; setp.lt.u32 %p0, %r0, 5; @%p0 bra again;
            """);
        Launch(Load(ptx), Allocate(1024), threads: 64, blocks: 1000).Should().Be(0);
        Do("cuCtxSynchronize");

        var profile = PtxEmulator.Profiles.Should().ContainSingle().Subject;
        (profile.Blocks, profile.BlockWarps, profile.Sample.Blocks).Should().Be((1000, 2, 4));
        (profile.WarpsByLine[FirstLine], profile.WarpsByLine[FirstLine + 1]).Should().Be((8, 40));
        (profile.Ptx, profile.SpannedBytes).Should().Be((ptx, 256));
    }

    [TestCase("cp.async.wait_all;", 0, 7)]
    [TestCase("cp.async.commit_group; cp.async.wait_group 0;", 0, 7)]
    [TestCase("cp.async.commit_group; cp.async.commit_group; cp.async.wait_group 1;", 0, 7)]
    [TestCase("cp.async.wait_all;", 4, 0)]
    [TestCase("cp.async.commit_group; cp.async.wait_group 1;", 0, -1)]
    [TestCase("cp.async.wait_group 0;", 0, -1)]
    public void An_asynchronous_copy_lands_at_the_wait_for_its_group_padded_with_zeros(
        string wait, int offset, int expected)
    {
        string body = $"""
            cp.async.cg.shared.global [s], [%out], 16, 4; {wait}
            ld.shared.u32 %r0, [s+{offset}]; st.global.u32 [%out], %r0;
            """;

        Run(Kernel(body, ".shared .align 16 .b8 s[16];"), (int[])[7], threads: 1).Should().Equal(expected);
    }
}
