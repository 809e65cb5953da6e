using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans;

/// <summary>The gains that differ from state to state, as jets. A traced step also stores the gain's slope.</summary>
internal static unsafe class Gains<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>φ₁(x), with its slope in x.</summary>
    [MethodImpl(Jit.Inline)]
    public static TJet Phi1<TTransition, TTraced>(TJet x, TLanes decay, TJet* slope)
        where TTransition : struct, ITransition
        where TTraced : struct, ISwitch
    {
        var phi1 = TTransition.Gain(TJet.Value(x), decay, TJet.Order + (typeof(TTraced) == typeof(On) ? 1 : 0));
        if (typeof(TTraced) == typeof(On))
            *slope = phi1.SlopeOf(x);
        return phi1.Of(x);
    }

    /// <summary>
    /// Δ·φ₁(ΔA), with its slope in A. Its slope in Δ is the decay, which the product rule would find as φ₁ + ΔA·φ₁′.
    /// Over a long step that cancels, so there the gain is taken as (decay − 1)/A.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public static TJet Held<TTransition, TTraced>(TJet delta, TJet x, TJet decay, TJet inverseRate, TJet* slope)
        where TTransition : struct, ITransition
        where TTraced : struct, ISwitch
    {
        var size = TLanes.Abs(TJet.Value(x));
        var near = typeof(TTransition) != typeof(LongStep)
            ? delta * Phi1<ShortStep, TTraced>(x, TJet.Value(decay), slope)
            : default;
        var far = typeof(TTransition) != typeof(ShortStep)
            ? (decay - TJet.Constant(TLanes.Splat(1))) * inverseRate
            : default;
        if (typeof(TTraced) == typeof(On))
            *slope = Pick<TTransition>(size, delta * delta * *slope, ((delta * decay) - far) * inverseRate);
        return Pick<TTransition>(size, near, far);
    }

    [MethodImpl(Jit.Inline)]
    private static TJet Pick<TTransition>(TLanes size, TJet near, TJet far)
        where TTransition : struct, ITransition =>
        typeof(TTransition) == typeof(ShortStep) ? near
            : typeof(TTransition) == typeof(LongStep) ? far
            : TJet.IfLess(size, TLanes.Splat(1), near, far);
}
