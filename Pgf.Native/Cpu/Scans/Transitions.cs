using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans;

/// <summary>Which <see cref="ITransition"/> is the cheapest that is exact over a stretch.</summary>
internal enum Transition
{
    Euler,
    Long,
    ShortPhi1,
    Phi1,
    ShortHeld,
    Held,
}

/// <summary>
/// What one step does to a state, as a function of x = ΔA: it decays by eˣ, and its input gains 1, φ₁(x) or Δ·φ₁(x).
/// The JIT specialises a loop for each form.
/// </summary>
internal unsafe interface ITransition
{
    /// <summary>Whether the slope of <see cref="Gain"/> is in A, not in x.</summary>
    static virtual bool IsHeld => false;

    /// <summary>The gain, for a form that the loops do not write out. A traced step also stores its slope.</summary>
    static virtual TJet Gain<TJet, TLanes, TTraced>(TJet delta, TJet x, TJet decay, TJet inverseRate, TJet* slope)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
        where TTraced : struct, ISwitch => TJet.Constant(TLanes.Splat(1));
}

/// <summary>The gain is 1.</summary>
internal readonly struct EulerStep : ITransition;

/// <summary>
/// Where |x| ≥ ½, Δ·φ₁ is (eˣ − 1)/A with little cancellation. That needs no series, and no division in the loop.
/// </summary>
internal readonly struct LongStep : ITransition
{
    public const double LeastSize = 0.5;

    /// <summary>A step is never taken as long below this, so that the derivatives of 1/Δ stay finite.</summary>
    public const double LeastDelta = 1.0 / (1 << 20);
}

/// <summary>The gain is φ₁(x), where |x| ≤ 1 or anywhere.</summary>
internal readonly unsafe struct Phi1Step<TShort> : ITransition
    where TShort : struct, ISwitch
{
    [MethodImpl(Jit.Inline)]
    public static TJet Gain<TJet, TLanes, TTraced>(TJet delta, TJet x, TJet decay, TJet inverseRate, TJet* slope)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
        where TTraced : struct, ISwitch
    {
        int order = TJet.Order + (typeof(TTraced) == typeof(On) ? 1 : 0);
        var phi1 = typeof(TShort) == typeof(On)
            ? Phi1<TLanes>.NearZero(TJet.Value(x), TJet.Value(decay), order)
            : Phi1<TLanes>.Anywhere(TJet.Value(x), TJet.Value(decay), order);
        if (typeof(TTraced) == typeof(On))
            *slope = phi1.SlopeOf(x);
        return phi1.Of(x);
    }
}

/// <summary>
/// The zero-order hold's gain Δ·φ₁(ΔA), where |x| ≤ 1 or anywhere. Its slope in Δ is the decay, which the product rule
/// would find as φ₁ + ΔA·φ₁′. Beyond 1 that cancels, so there the gain is taken as (decay − 1)/A.
/// </summary>
internal readonly unsafe struct HeldStep<TShort> : ITransition
    where TShort : struct, ISwitch
{
    public static bool IsHeld => true;

    [MethodImpl(Jit.Inline)]
    public static TJet Gain<TJet, TLanes, TTraced>(TJet delta, TJet x, TJet decay, TJet inverseRate, TJet* slope)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
        where TTraced : struct, ISwitch
    {
        var near = delta * Phi1Step<On>.Gain<TJet, TLanes, TTraced>(delta, x, decay, inverseRate, slope);
        if (typeof(TTraced) == typeof(On))
            *slope = delta * delta * *slope;
        if (typeof(TShort) == typeof(On))
            return near;

        var size = TLanes.Abs(TJet.Value(x));
        var far = (decay - TJet.Constant(TLanes.Splat(1))) * inverseRate;
        if (typeof(TTraced) == typeof(On))
            *slope = TJet.IfLess(size, TLanes.Splat(1), *slope, ((delta * decay) - far) * inverseRate);
        return TJet.IfLess(size, TLanes.Splat(1), near, far);
    }
}
