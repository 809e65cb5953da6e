using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>How a weight is stored in a word: alone, or as one of two halves.</summary>
internal interface IStoredType
{
    static abstract int TermsPerWord { get; }

    /// <summary>One of each word's terms, as float32.</summary>
    static abstract Vector256<float> Term(Vector256<float> words, int index);
}

internal readonly struct StoredFloat32 : IStoredType
{
    public static int TermsPerWord => 1;

    [MethodImpl(Jit.Inline)]
    public static Vector256<float> Term(Vector256<float> words, int index) => words;
}

internal readonly struct StoredBFloat16 : IStoredType
{
    public static int TermsPerWord => 2;

    [MethodImpl(Jit.Inline)]
    public static Vector256<float> Term(Vector256<float> words, int index) =>
        (index == 0 ? words.AsInt32() << 16 : words.AsInt32() & Vector256.Create(-1 << 16)).AsSingle();
}

/// <summary>.NET offers no instruction that widens float16, so this moves its bits.</summary>
internal readonly struct StoredFloat16 : IStoredType
{
    private const int Sign = 1 << 31;
    private const float LeastNormal = 1f / (1 << 14);

    public static int TermsPerWord => 2;

    [MethodImpl(Jit.Inline)]
    public static Vector256<float> Term(Vector256<float> words, int index)
    {
        // With the exponent's three new bits set, infinities and NaNs stay so, and all else is 2¹¹² times too large.
        var bits = index == 0 ? (words.AsInt32() << 16) >> 3 : (words.AsInt32() >> 3) & Vector256.Create(-1 << 13);
        var normal = (bits | Vector256.Create(7 << 28)).AsSingle() * Vector256.Create((127 - 112) << 23).AsSingle();

        // A subnormal has gained a leading 1 in place of an exponent. Taking that back shrinks it, and no other number.
        var lead = (bits & Vector256.Create(Sign)).AsSingle() | Vector256.Create(LeastNormal);
        var subnormal = Fma.MultiplySubtract(normal, Vector256.Create(2f), lead);
        return Vector256.Min(normal.AsUInt32(), subnormal.AsUInt32()).AsSingle();
    }
}

/// <summary>
/// A finite float16 over 2¹¹², in a third of the steps. A subnormal stays one, which only some processors multiply at
/// full speed.
/// </summary>
internal readonly struct ScaledFloat16 : IStoredType
{
    public const float Scale = (float)((double)(1L << 56) * (1L << 56));

    /// <summary>The first four letters of "AuthenticAMD". Intel's cores take some 150 cycles for a subnormal.</summary>
    private const int Amd = 0x68747541;

    public static bool IsFast { get; } = X86Base.IsSupported && X86Base.CpuId(0, 0).Ebx == Amd;

    public static int TermsPerWord => 2;

    [MethodImpl(Jit.Inline)]
    public static Vector256<float> Term(Vector256<float> words, int index)
    {
        // One instruction picks the half, extends its sign, and moves it up by 13 bits.
        var factors = Vector256.Create(index == 0 ? 1 << 13 : 1 << 29).AsInt16();
        var bits = Avx2.MultiplyAddAdjacent(words.AsInt16(), factors);
        return (bits & Vector256.Create(~(7 << 28))).AsSingle();
    }
}
