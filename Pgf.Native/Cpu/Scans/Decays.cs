using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// The values of exp(ΔA) over a stretch, for two states. They have a loop of their own, since in the recurrence every
/// term would wait on one and fill the processor's scheduler.
/// </summary>
internal unsafe struct Decays<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public TLanes FirstRate;
    public TLanes SecondRate;

    /// <summary>The first step's Δ, and the bytes to the next.</summary>
    public byte* Deltas;
    public int Stride;
    public int Length;

    /// <summary><c>[steps, 2]</c>.</summary>
    public TLanes* Values;

    private readonly Terms _terms;

    public Decays(TLanes* values, int stride)
    {
        Values = values;
        Stride = stride;
        _terms = new();
    }

    /// <summary>Takes the cheapest loop for the size of Δ. They all give the same bits.</summary>
    /// <typeparam name="TDithered">See <see cref="Chunks.Dither"/>.</typeparam>
    [MethodImpl(Jit.Inline)]
    public readonly void Find<TDithered>(TLanes greatestDelta)
        where TDithered : struct, ISwitch
    {
        var size = greatestDelta * TLanes.Max(TLanes.Abs(FirstRate), TLanes.Abs(SecondRate));
        if (TLanes.AllLess(size, TLanes.Splat(0.499 * Elementary<TLanes>.Ln2)))
            Find<TDithered, Off, Off>();
        else if (TLanes.AllLess(size, TLanes.Splat(124 * Elementary<TLanes>.Ln2)))
            Find<TDithered, On, Off>();
        else
            Find<TDithered, On, On>();
    }

    /// <typeparam name="TDithered">Whether the exponents are dithered.</typeparam>
    /// <typeparam name="TReduced">Whether a binary exponent may pass ½ in size.</typeparam>
    /// <typeparam name="TClamped">Whether its power may not be a normal number.</typeparam>
    [MethodImpl(Jit.Loop)]
    private readonly void Find<TDithered, TReduced, TClamped>()
        where TDithered : struct, ISwitch
        where TReduced : struct, ISwitch
        where TClamped : struct, ISwitch
    {
        var terms = _terms;
        var first = FirstRate * TLanes.Splat(Elementary<TLanes>.Log2E);
        var second = SecondRate * TLanes.Splat(Elementary<TLanes>.Log2E);
        float* dither = Chunks.Dither(Length);
        byte* deltas = Deltas;
        nint stride = Stride;
        for (TLanes* value = Values, end = value + (2 * Length); value < end; value += 2, deltas += stride, dither++)
        {
            TLanes delta = *(TLanes*)deltas, x, y;
            if (typeof(TDithered) == typeof(On) && TLanes.ElementSize == sizeof(float))
            {
                var offset = TLanes.Broadcast((byte*)dither);
                (x, y) = (TLanes.Fma(delta, first, offset), TLanes.Fma(delta, second, offset));
            }
            else
            {
                (x, y) = (delta * first, delta * second);
            }

            value[0] = terms.Exp2<TReduced, TClamped>(x);
            value[1] = terms.Exp2<TReduced, TClamped>(y);
        }
    }

    /// <summary>The JIT would read a constant from memory at every use, but keeps a field in a register.</summary>
    private readonly struct Terms()
    {
        private readonly TLanes _term0 = TLanes.Splat(1);
        private readonly TLanes _term1 = TLanes.Splat(Series<TLanes>.Exp2Term1);
        private readonly TLanes _term2 = TLanes.Splat(Series<TLanes>.Exp2Term2);
        private readonly TLanes _term3 = TLanes.Splat(Series<TLanes>.Exp2Term3);
        private readonly TLanes _term4 = TLanes.Splat(Series<TLanes>.Exp2Term4);
        private readonly TLanes _term5 = TLanes.Splat(Series<TLanes>.Exp2Term5);

        [MethodImpl(Jit.Inline)]
        public TLanes Exp2<TReduced, TClamped>(TLanes x)
            where TReduced : struct, ISwitch
            where TClamped : struct, ISwitch
        {
            if (typeof(TReduced) == typeof(Off))
                return Power(x);
            var whole = TLanes.Round(x);
            return typeof(TClamped) == typeof(On)
                ? TLanes.TimesPowerOfTwo(Power(x - whole), whole)
                : TLanes.TimesNormalPowerOfTwo(Power(x - whole), whole);
        }

        [MethodImpl(Jit.Inline)]
        private TLanes Power(TLanes f)
        {
            if (TLanes.ElementSize == sizeof(double))
                return TLanes.Fma(Series<TLanes>.Exp2Ratio(f), f, _term0);
            var p = TLanes.Fma(TLanes.Fma(TLanes.Splat(Series<TLanes>.Exp2Term6), f, _term5), f, _term4);
            return TLanes.Fma(TLanes.Fma(TLanes.Fma(TLanes.Fma(p, f, _term3), f, _term2), f, _term1), f, _term0);
        }
    }
}
