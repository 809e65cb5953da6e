using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>
/// φ₁(x) = (eˣ − 1)/x and as many of its derivatives as an order asks, given x and eˣ, by x·φ₁⁽ᵏ⁾ = eˣ − k·φ₁⁽ᵏ⁻¹⁾.
/// </summary>
internal static class Phi1<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>For |x| ≤ 1. Upwards the rule would cancel, so it runs down from a series for the last.</summary>
    [MethodImpl(Jit.Inline)]
    public static Expansion<TLanes> NearZero(TLanes x, TLanes exponential, int order)
    {
        if (order == 0)
            return new(Series<TLanes>.Phi1(x), default, default);
        var second = order == 1 ? default : Series<TLanes>.Phi1Second(x);
        var first = order == 1 ? Series<TLanes>.Phi1First(x) : TLanes.Fma(-x, second, exponential) * TLanes.Splat(0.5);
        return new(TLanes.Fma(-x, first, exponential), first, second);
    }

    /// <summary>Each lane takes the series, or goes upwards from the exponential.</summary>
    [MethodImpl(Jit.Inline)]
    public static Expansion<TLanes> Anywhere(TLanes x, TLanes exponential, int order)
    {
        var near = NearZero(x, exponential, order);
        var size = TLanes.Abs(x);
        var one = TLanes.Splat(1);
        var inverse = one / x;
        var value = (exponential - one) * inverse;
        var first = (exponential - value) * inverse;
        return new(
            TLanes.IfLess(size, one, near.Value, value),
            TLanes.IfLess(size, one, near.First, first),
            TLanes.IfLess(size, one, near.Second, (exponential - (first + first)) * inverse));
    }
}
