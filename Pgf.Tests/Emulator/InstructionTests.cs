using Pgf.Tests.Support;

namespace Pgf.Tests.Emulator;

/// <summary>Each expected value is worked out from the instruction's semantics in the PTX ISA.</summary>
internal sealed class InstructionTests : EmulatorFixture
{
    [TestCase("add.s32 %r0, 2147483647, 1;", 0x80000000)]
    [TestCase("add.sat.s32 %r0, 2147483647, 1;", 0x7FFFFFFFu)]
    [TestCase("sub.u16 %h0, 1, 2; cvt.u32.u16 %r0, %h0;", 0xFFFFu)]
    [TestCase("mad.lo.s32 %r0, -3, 5, 1;", 0xFFFFFFF2)]
    [TestCase("mul.hi.s32 %r0, -2, 1073741824;", 0xFFFFFFFF)]
    [TestCase("mul.hi.u32 %r0, -2, 1073741824;", 0x3FFFFFFFu)]
    [TestCase("mul.wide.s16 %r0, -300, 300;", 0xFFFEA070)]
    [TestCase("div.s32 %r0, -7, 2;", 0xFFFFFFFD)]
    [TestCase("rem.s32 %r0, -7, 2;", 0xFFFFFFFF)]
    [TestCase("rem.u32 %r0, -7, 10;", 9u)]
    [TestCase("min.s32 %r0, -1, 1;", 0xFFFFFFFF)]
    [TestCase("min.u32 %r0, -1, 1;", 1u)]
    [TestCase("max.s16 %h0, -1, 1; cvt.u32.u16 %r0, %h0;", 1u)]
    [TestCase("abs.s32 %r1, -5; neg.s32 %r0, %r1;", 0xFFFFFFFB)]
    [TestCase("shl.b32 %r0, 1, 32;", 0u)]
    [TestCase("shr.s32 %r0, -8, 99;", 0xFFFFFFFF)]
    [TestCase("shr.s32 %r0, -8, 1;", 0xFFFFFFFC)]
    [TestCase("shr.u32 %r0, -8, 1;", 0x7FFFFFFCu)]
    [TestCase("shf.l.wrap.b32 %r0, 0x12345678, 0x9ABCDEF0, 40;", 0xBCDEF012)]
    [TestCase("shf.r.clamp.b32 %r0, 0x12345678, 0x9ABCDEF0, 40;", 0x9ABCDEF0)]
    [TestCase("bfe.u32 %r0, 0xABCD, 4, 8;", 0xBCu)]
    [TestCase("bfe.s32 %r0, 0xABCD, 4, 8;", 0xFFFFFFBC)]
    [TestCase("bfe.s32 %r0, 0x80000000, 28, 8;", 0xFFFFFFF8)]
    [TestCase("bfi.b32 %r0, 0xFF5, 0x1111, 4, 4;", 0x1151u)]
    [TestCase("prmt.b32 %r0, 0x83221100, 0x77665544, 0xB704;", 0xFF770044)]
    [TestCase("lop3.b32 %r0, 0xF0, 0xCC, 0xAA, 0x6A;", 0x6Au)]
    [TestCase("popc.b64 %r0, -1;", 64u)]
    [TestCase("clz.b32 %r0, 0x100;", 23u)]
    [TestCase("brev.b32 %r0, 6;", 0x60000000u)]
    [TestCase("bfind.s32 %r0, -16;", 3u)]
    [TestCase("cvt.s32.s8 %r0, 0x80;", 0xFFFFFF80)]
    [TestCase("cvt.sat.u8.s32 %r0, 300;", 255u)]
    [TestCase("mov.b64 %d0, 0x1122334455667788; mov.b64 {_, %r0}, %d0;", 0x11223344u)]
    [TestCase("mov.b16 %h0, 1; mov.b16 %h1, 2; mov.b32 %r0, {%h0, %h1};", 0x20001u)]
    [TestCase("setp.lt.s16 %p0, -1, 0; selp.b32 %r0, 5, 6, %p0;", 5u)]
    [TestCase("setp.lo.u64 %p0|%p1, -1, 0; xor.pred %p2, %p0, %p1; selp.b32 %r0, 5, 6, %p2;", 5u)]
    [TestCase("setp.ne.f32 %p0, 0f7FC00000, 1.0; selp.b32 %r0, 1, 0, %p0;", 0u)]
    [TestCase("setp.geu.f32 %p0, 0f7FC00000, 1.0; selp.b32 %r0, 1, 0, %p0;", 1u)]
    [TestCase("mov.pred %p1, -1; setp.eq.and.s32 %p0, 1, 1, !%p1; selp.b32 %r0, 1, 0, %p0;", 0u)]
    [TestCase("set.gt.f32.s32 %r0, 2, 1;", 0x3F800000u)]
    [TestCase("testp.subnormal.f32 %p0, 0f00000001; selp.b32 %r0, 1, 0, %p0;", 1u)]
    [TestCase("fma.rn.f32 %r0, 0f3F800001, 0f3F800001, 0fBF800002;", 0x28800000u)]
    [TestCase("add.rp.f32 %r0, 1.0, 0f00800000;", 0x3F800001u)]
    [TestCase("sub.rz.f32 %r0, 1.0, 0f00800000;", 0x3F7FFFFFu)]
    [TestCase("mul.f32 %r0, 0f80800000, 0.5;", 0x80400000)]
    [TestCase("mul.ftz.f32 %r0, 0f80800000, 0.5;", 0x80000000)]
    [TestCase("add.sat.f32 %r0, 0.75, 0.75;", 0x3F800000u)]
    [TestCase("div.rn.f32 %r0, 1.0, 3.0;", 0x3EAAAAABu)]
    [TestCase("rcp.rz.f32 %r0, 3.0;", 0x3EAAAAAAu)]
    [TestCase("sqrt.rn.f32 %r0, 2.0;", 0x3FB504F3u)]
    [TestCase("max.f32 %r0, 0f7FC00000, -1.0;", 0xBF800000)]
    [TestCase("min.f32 %r0, 0f00000000, 0f80000000;", 0x80000000)]
    [TestCase("neg.f32 %r0, 0f00000000;", 0x80000000)]
    [TestCase("copysign.f32 %r0, -1.0, 2.0;", 0xC0000000)]
    [TestCase("ex2.approx.f32 %r0, 0f80000000;", 0x3F800000u)]
    [TestCase("ex2.approx.f32 %r0, 0fFF800000;", 0u)]
    [TestCase("ex2.approx.ftz.f32 %r0, -130.0;", 0u)]
    [TestCase("lg2.approx.ftz.f32 %r0, 0f00000001;", 0xFF800000)]
    [TestCase("rcp.approx.f32 %r0, 0fFF800000;", 0x80000000)]
    [TestCase("div.approx.f32 %r0, 0f7F000000, 0f7F000000;", 0u)]
    [TestCase("cvt.rni.s32.f32 %r0, 2.5;", 2u)]
    [TestCase("cvt.rzi.s32.f32 %r0, 0f7F000000;", 0x7FFFFFFFu)]
    [TestCase("cvt.rzi.u32.f32 %r0, -3.0;", 0u)]
    [TestCase("cvt.rmi.f32.f32 %r0, -0.5;", 0xBF800000)]
    [TestCase("cvt.rn.f32.s32 %r0, 16777217;", 0x4B800000u)]
    [TestCase("cvt.rn.f32.u64 %r0, 0x8000008000000001;", 0x5F000001u)]
    [TestCase("cvt.rn.f16.f32 %h0, 65520.0; cvt.u32.u16 %r0, %h0;", 0x7C00u)]
    [TestCase("cvt.rz.f16.f32 %h0, 99999.0; cvt.u32.u16 %r0, %h0;", 0x7BFFu)]
    [TestCase("mov.b16 %h0, 1; cvt.f32.f16 %r0, %h0;", 0x33800000u)]
    [TestCase("cvt.rn.bf16x2.f32 %r0, 0f3F818000, 0f3F808000;", 0x3F823F80u)]
    [TestCase("cvt.rna.tf32.f32 %r0, 0f3F801000;", 0x3F802000u)]
    [TestCase("st.global.u8 [%out], 0x80; ld.global.s8 %r0, [%out];", 0xFFFFFF80)]
    [TestCase("st.global.u32 [%out], 7; atom.global.inc.u32 %r1, [%out], 7; ld.u32 %r0, [%out];", 0u)]
    [TestCase("atom.global.cas.b32 %r1, [%out], 0, 9; red.global.max.s32 [%out], -1; ld.u32 %r0, [%out];", 9u)]
    public void An_instruction_gives_the_word_that_the_ISA_defines(string code, uint expected) =>
        ((uint)Results(code, threads: 1)[0]).Should().Be(expected);

    [TestCase("mul.wide.s32 %d0, -2, 2147483647;", 0xFFFFFFFF00000002)]
    [TestCase("mul.wide.u32 %d0, -1, -1;", 0xFFFFFFFE00000001)]
    [TestCase("mul.hi.u64 %d0, -1, -1;", 0xFFFFFFFFFFFFFFFE)]
    [TestCase("mul.hi.s64 %d0, -1, 2;", 0xFFFFFFFFFFFFFFFF)]
    [TestCase("mad.lo.s64 %d0, 0x100000001, 0x100000001, 1;", 0x200000002ul)]
    [TestCase("div.s64 %d0, 0x8000000000000000, -1;", 0x8000000000000000)]
    [TestCase("shr.s64 %d0, 0x8000000000000000, 60;", 0xFFFFFFFFFFFFFFF8)]
    [TestCase("max.u64 %d0, -1, 1;", 0xFFFFFFFFFFFFFFFF)]
    [TestCase("cvt.s64.s32 %d0, -2;", 0xFFFFFFFFFFFFFFFE)]
    [TestCase("cvt.u64.u32 %d0, -2;", 0xFFFFFFFEul)]
    [TestCase("mov.b64 %d1, 0x1FFFFFFFE; cvt.s64.s32 %d0, %d1;", 0xFFFFFFFFFFFFFFFE)]
    [TestCase("div.rn.f64 %d0, 1.0, 3.0;", 0x3FD5555555555555ul)]
    [TestCase("cvt.f64.f32 %d0, 0f3EAAAAAB;", 0x3FD5555560000000ul)]
    public void An_instruction_gives_the_double_word_that_the_ISA_defines(string code, ulong expected) =>
        Run(Kernel(code + "st.global.u64 [%out], %d0;"), new ulong[1], threads: 1).Should().Equal(expected);

    private static IEnumerable<TestCaseData> Approximations()
    {
        static double Ulp(double value) => Math.ScaleB(1, Math.ILogB(value) - 23);
        static TestCaseData Case(string name, Func<double, double> exact, Func<double, double> bound) =>
            new TestCaseData(name, exact, bound).SetArgDisplayNames(name);

        // An error in ulps counts from the rounded result, and may cross into the next binade.
        yield return Case("ex2", x => (float)double.Exp2(x), y => 2 * Ulp(y * 1.000001));
        yield return Case("rcp", x => (float)(1 / x), Ulp);
        yield return Case("sqrt", Math.Sqrt, y => y * Math.Pow(2, -23));
        yield return Case("rsqrt", x => 1 / Math.Sqrt(x), y => y * Math.Pow(2, -22.9));
        yield return Case("lg2", Math.Log2, y => Math.Max(1, Math.Abs(y)) * Math.Pow(2, -22));
        yield return Case("tanh", Math.Tanh, y => y * Math.Pow(2, -11));
        yield return Case("sin", Math.Sin, _ => Math.Pow(2, -20.5));
        yield return Case("cos", Math.Cos, _ => Math.Pow(2, -20.5));
    }

    [TestCaseSource(nameof(Approximations))]
    public void An_approximation_errs_up_to_its_bound_on_both_sides_and_repeats(
        string name, Func<double, double> exact, Func<double, double> bound)
    {
        var random = new Random(1);
        float[] inputs = [.. Enumerable.Range(0, 1024).Select(_ => 0.01f + 6 * random.NextSingle())];
        var ptx = Kernel($"ld.f32 %r0, [%mine]; {name}.approx.f32 %r0, %r0; st.f32 [%mine], %r0;");
        var outputs = Run(ptx, inputs, inputs.Length);

        var errors = inputs.Zip(outputs, (x, y) => (y - exact(x)) / bound(exact(x))).ToList();
        errors.Should().OnlyContain(error => Math.Abs(error) <= 1 + 1e-6);
        errors.Should().Contain(error => error > 0.95).And.Contain(error => error < -0.95);
        Run(ptx, inputs, inputs.Length).Should().Equal(outputs);
    }

    [TestCase("frobnicate.b32 %r0, %r1;", "unknown instruction")]
    [TestCase("add.sideways.s32 %r0, %r1, %r1;", "unknown instruction")]
    [TestCase("fma.f32 %r0, %r1, %r1, %r1;", "unknown instruction")]
    [TestCase("add.s32 %r0, %r1, %r1, %r1;", "unknown instruction")]
    [TestCase("add.s32 %r0, %r1, %d1;", "64 bits stands for 32")]
    [TestCase("mov.u32 %r0, %r99;", "unknown name '%r99'")]
    [TestCase("cvt.rn.bf16.f32 %h0, %r1;", "needs sm_80")]
    public void An_instruction_that_is_not_known_is_refused_by_kernel_and_line(string code, string reason)
    {
        var module = Get("cuModuleLoadData", Text(Kernel(code, target: "sm_75")));

        Call("cuModuleGetFunction", Pin(0L), module, Text("k")).Should().Be(InvalidPtx);
        PtxEmulator.LastError.Should().StartWith($"kernel k: line {FirstLine},").And.Contain(reason);
    }
}
