using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// What one step does to a state, as a function of x = ΔA: it decays by eˣ, and its input gains φ₁(x) or 1.
/// </summary>
internal interface ITransition
{
    /// <summary>φ₁ and as many of its derivatives as <paramref name="order"/> asks, given x and eˣ.</summary>
    static abstract Expansion<TLanes> Gain<TLanes>(TLanes x, TLanes decay, int order)
        where TLanes : unmanaged, ILanes<TLanes>;
}

/// <summary>The gain is 1.</summary>
internal readonly struct EulerStep : ITransition
{
    [MethodImpl(Jit.Inline)]
    public static Expansion<TLanes> Gain<TLanes>(TLanes x, TLanes decay, int order)
        where TLanes : unmanaged, ILanes<TLanes> => new(TLanes.Splat(1), default, default);
}

/// <summary>φ₁ where |x| ≥ 1, upwards from the exponential: x·φ₁⁽ᵏ⁾ = eˣ − k·φ₁⁽ᵏ⁻¹⁾.</summary>
internal readonly struct LongStep : ITransition
{
    [MethodImpl(Jit.Inline)]
    public static Expansion<TLanes> Gain<TLanes>(TLanes x, TLanes decay, int order)
        where TLanes : unmanaged, ILanes<TLanes>
    {
        var inverse = TLanes.Splat(1) / x;
        var value = (decay - TLanes.Splat(1)) * inverse;
        var first = (decay - value) * inverse;
        return new(value, first, (decay - (first + first)) * inverse);
    }
}

/// <summary>
/// φ₁ where |x| ≤ 1. Upwards the same rule would cancel, so it runs down from a series for the top derivative.
/// </summary>
internal readonly struct ShortStep : ITransition
{
    [MethodImpl(Jit.Inline)]
    public static Expansion<TLanes> Gain<TLanes>(TLanes x, TLanes decay, int order)
        where TLanes : unmanaged, ILanes<TLanes>
    {
        if (order == 0)
            return new(Series<TLanes>.Phi1(x), default, default);
        var second = order == 1 ? default : Series<TLanes>.Phi1Second(x);
        var first = order == 1 ? Series<TLanes>.Phi1First(x) : TLanes.Fma(-x, second, decay) * TLanes.Splat(0.5);
        return new(TLanes.Fma(-x, first, decay), first, second);
    }
}

/// <summary>φ₁ anywhere: each lane takes the form that suits it.</summary>
internal readonly struct AnyStep : ITransition
{
    [MethodImpl(Jit.Inline)]
    public static Expansion<TLanes> Gain<TLanes>(TLanes x, TLanes decay, int order)
        where TLanes : unmanaged, ILanes<TLanes>
    {
        var near = ShortStep.Gain(x, decay, order);
        var far = LongStep.Gain(x, decay, order);
        var size = TLanes.Abs(x);
        var one = TLanes.Splat(1);
        return new(
            TLanes.IfLess(size, one, near.Value, far.Value),
            TLanes.IfLess(size, one, near.First, far.First),
            TLanes.IfLess(size, one, near.Second, far.Second));
    }
}
