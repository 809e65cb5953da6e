using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Scans;

namespace Pgf.Native.Cpu.Online;

/// <summary>
/// One step of the diagonal scan, exp(ΔA)·h + gain·v, with its partial derivatives by A and by Δ while h is held still.
/// A jet would spend most of its products on zeros here, since each parameter moves only one of the two.
/// </summary>
internal unsafe struct StepPartials<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public TLanes Gain;
    public TLanes ByRate;
    public TLanes ByRateTwice;
    public TLanes ByDelta;
    public TLanes ByDeltaTwice;

    /// <summary>The JIT drops what the caller does not read.</summary>
    /// <typeparam name="TGain">Whether the gain has the factor φ₁(ΔA).</typeparam>
    /// <typeparam name="THeld">Whether it is then that of the zero-order hold.</typeparam>
    /// <param name="delta">Δ.</param>
    /// <param name="rate">A.</param>
    /// <param name="curves">The functions of ΔA. Without φ₁ in the gain, they are not read.</param>
    /// <param name="decayed">exp(ΔA)·h.</param>
    /// <param name="input">v, which is B·u.</param>
    [MethodImpl(Jit.Inline)]
    public static StepPartials<TLanes> Of<TGain, THeld>(
        TLanes delta, TLanes rate, StepCurves<TLanes>* curves, TLanes decayed, TLanes input)
        where TGain : struct, ISwitch
        where THeld : struct, ISwitch
    {
        // The derivatives by ΔA, with any factor Δ of the gain held still.
        TLanes first = decayed, second = decayed;
        if (typeof(TGain) == typeof(On))
        {
            var scaled = typeof(THeld) == typeof(On) ? delta * input : input;
            first = TLanes.Fma(curves->Phi1.First, scaled, decayed);
            second = TLanes.Fma(curves->Phi1.Second, scaled, decayed);
        }

        StepPartials<TLanes> step = new() { ByRate = delta * first, ByRateTwice = delta * (delta * second) };
        if (typeof(THeld) == typeof(On))
        {
            // The gain's slope in Δ is the decay. The product rule would find it as φ₁ + ΔA·φ₁′, which cancels.
            step.Gain = delta * curves->Phi1.Value;
            step.ByDelta = TLanes.Fma(rate, decayed, curves->Decay * input);
            step.ByDeltaTwice = rate * step.ByDelta;
        }
        else
        {
            step.Gain = typeof(TGain) == typeof(On) ? curves->Phi1.Value : delta;
            step.ByDelta = typeof(TGain) == typeof(On) ? rate * first : TLanes.Fma(rate, decayed, input);
            step.ByDeltaTwice = rate * (rate * second);
        }

        return step;
    }
}
