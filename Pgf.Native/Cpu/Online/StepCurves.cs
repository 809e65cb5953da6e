using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Cpu.Scans;

namespace Pgf.Native.Cpu.Online;

/// <summary>
/// The functions of x = ΔA at one step. They have a loop of their own: their long chains of dependent operations
/// overlap from step to step only where the loop is short.
/// </summary>
internal unsafe struct StepCurves<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>eˣ, and eˣ − 1.</summary>
    public TLanes Decay;
    public TLanes MinusOne;
    public Expansion<TLanes> Phi1;

    /// <summary>Fills the curves of some steps, by series alone where that is exact.</summary>
    /// <typeparam name="TGain">Whether φ₁ and its slope are wanted.</typeparam>
    /// <typeparam name="TSecond">Whether its second derivative is too.</typeparam>
    /// <param name="curves">Room for them.</param>
    /// <param name="length">The number of steps.</param>
    /// <param name="delta">The first step's Δ.</param>
    /// <param name="stride">Bytes from one Δ to the next.</param>
    /// <param name="rate">A.</param>
    /// <param name="greatest">The greatest |Δ|.</param>
    [MethodImpl(Jit.Inline)]
    public static void Fill<TGain, TSecond>(
        StepCurves<TLanes>* curves, int length, TLanes* delta, int stride, TLanes rate, TLanes greatest)
        where TGain : struct, ISwitch
        where TSecond : struct, ISwitch
    {
        if (TLanes.AllLess(greatest * TLanes.Abs(rate), TLanes.Splat(1)))
            Loop<TGain, TSecond, On>(curves, length, (byte*)delta, stride, rate);
        else
            Loop<TGain, TSecond, Off>(curves, length, (byte*)delta, stride, rate);
    }

    [MethodImpl(Jit.Loop)]
    private static void Loop<TGain, TSecond, TShort>(
        StepCurves<TLanes>* curves, int length, byte* delta, long stride, TLanes rate)
        where TGain : struct, ISwitch
        where TSecond : struct, ISwitch
        where TShort : struct, ISwitch
    {
        int order = typeof(TSecond) == typeof(On) ? 2 : 1;
        for (var end = curves + length; curves < end; curves++, delta += stride)
        {
            TLanes x = *(TLanes*)delta * rate, decay, minusOne;
            if (typeof(TShort) == typeof(On))
            {
                minusOne = x * Series<TLanes>.Phi1(x);
                decay = minusOne + TLanes.Splat(1);
            }
            else
            {
                decay = Elementary<TLanes>.Exp(x, out minusOne);
            }

            curves->Decay = decay;
            curves->MinusOne = minusOne;
            if (typeof(TGain) == typeof(On))
            {
                curves->Phi1 = typeof(TShort) == typeof(On)
                    ? Phi1<TLanes>.NearZero(x, decay, order)
                    : Phi1<TLanes>.Anywhere(x, decay, order);
            }
        }
    }
}
