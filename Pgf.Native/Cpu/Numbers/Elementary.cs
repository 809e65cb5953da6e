using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>Exponentials and logarithms of plain lanes, each within about one unit in the last place.</summary>
internal static class Elementary<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public const double Log2E = 1.4426950408889634;
    public const double Ln2 = 0.6931471805599453;

    [MethodImpl(Jit.Inline)]
    public static TLanes Exp(TLanes x)
    {
        var fraction = Reduce(x, out var whole);
        return TLanes.TimesPowerOfTwo(TLanes.Fma(Series<TLanes>.Exp2Ratio(fraction), fraction, 1), whole);
    }

    /// <summary>eˣ, and beside it eˣ − 1, which keeps a decay of 1 − 1e-9 from rounding to 1.</summary>
    [MethodImpl(Jit.Inline)]
    public static TLanes Exp(TLanes x, out TLanes minusOne)
    {
        var fraction = Reduce(x, out var whole);
        var excess = Series<TLanes>.Exp2Ratio(fraction) * fraction;
        var one = TLanes.Splat(1);
        var power = TLanes.TimesPowerOfTwo(one, whole);
        minusOne = TLanes.Fma(power, excess, power - one);
        return TLanes.Fma(power, excess, power);
    }

    /// <summary>log(1 + x) for 0 ≤ x ≤ 1, as 2·atanh(x/(2 + x)).</summary>
    [MethodImpl(Jit.Inline)]
    public static TLanes LogOnePlus(TLanes x)
    {
        var s = x / (x + TLanes.Splat(2));
        return s * Series<TLanes>.AtanhRatio(s * s);
    }

    /// <summary>
    /// Zero below 2⁻¹²⁰ or 2⁻¹⁰¹⁶: 64 times the least normal number, and a millionth of the 1e-30 that must stay
    /// accurate.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public static TLanes Flush(TLanes x) => TLanes.IfLess(
        TLanes.Abs(x), TLanes.Splat(TLanes.ElementSize == sizeof(float) ? 7.52e-37 : 1.42e-306), default, x);

    /// <summary>
    /// Splits x·log₂e into an integer and a fraction, to which the product's rounding error is returned.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    private static TLanes Reduce(TLanes x, out TLanes whole)
    {
        // Beyond ±1000 every precision has overflowed or vanished, and the fraction must stay small.
        x = TLanes.Min(TLanes.Splat(1000), TLanes.Max(TLanes.Splat(-1000), x));
        var log2E = TLanes.Splat(Log2E);
        whole = TLanes.Round(x * log2E);
        var roundedAway =
            TLanes.Splat(TLanes.ElementSize == sizeof(float) ? Log2E - (float)Log2E : 2.0355273740931e-17);
        return TLanes.Fma(x, roundedAway, TLanes.Fma(x, log2E, -whole));
    }
}
