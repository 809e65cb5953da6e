using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Cpu.Scans;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Online;

/// <summary>What all states of a block of channels share at one step.</summary>
internal struct CurvatureStep<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>Δ, and its two derivatives by the bias.</summary>
    public TLanes Delta;
    public TLanes DeltaSlope;
    public TLanes DeltaBend;
    public TLanes U;

    /// <summary>The term's two derivatives by the output before its gate.</summary>
    public TLanes Slope;
    public TLanes Bend;

    /// <summary>That output's two derivatives by the bias, summed over the states so far.</summary>
    public TLanes ByBias;
    public TLanes ByBiasTwice;

    /// <summary>The term's second derivative, given the output's two.</summary>
    [MethodImpl(Jit.Inline)]
    public readonly TLanes SecondDerivative(TLanes first, TLanes second) =>
        TLanes.Fma(Bend * first, first, Slope * second);
}

/// <summary>
/// One state of a block of channels, with its derivatives. They all obey h ← exp(ΔA)·h + drive. Under a weak decay
/// that would drift, so through a stretch such a lane keeps its rounded number as it is, and adds
/// (exp(ΔA) − 1)·h + drive to the remainder. Any other lane runs the plain loop in the remainder's place.
/// </summary>
internal unsafe struct StateCurvature<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private const int NumberCount = 1 + ScanCurvatureArgs.Derivatives;

    /// <summary>A, and its two derivatives by its parameter.</summary>
    public TLanes Rate;
    public TLanes RateSlope;
    public TLanes RateBend;

    /// <summary>The diagonal's entry for that parameter.</summary>
    public Pair<TLanes> Sum;

    /// <summary>The state, and then its derivatives.</summary>
    public Pairs Numbers;

    /// <summary>1 in the lanes of weak decay, and 0 in the others.</summary>
    private TLanes _kept;

    public void Forget() => Numbers = default;

    [MethodImpl(Jit.Loop)]
    public void Advance(Discretization discretization, Stretch* stretch)
    {
        // As in the scan's carry, after e⁻⁴ the plain loop's rounding has no time to add up.
        _kept = TLanes.IfLess(stretch->Span * TLanes.Abs(Rate), TLanes.Splat(4), TLanes.Splat(1), default);
        for (int index = 0; index < NumberCount; index++)
        {
            var high = _kept * Numbers[index].High;
            Numbers[index] = new(high, Numbers[index].High - high + Numbers[index].Low);
        }

        if (discretization == Discretization.Euler)
            FindTerms<Off, Off>(stretch);
        else if (discretization == Discretization.Zoh)
            FindTerms<On, On>(stretch);
        else
            FindTerms<On, Off>(stretch);
        AdvanceDerivatives(stretch);
        for (int index = 0; index < NumberCount; index++)
        {
            TLanes high, low;
            Pair<TLanes>.Sum(Numbers[index].High, Numbers[index].Low).Keep(&high, &low);
            Numbers[index] = new(high, low);
        }
    }

    /// <summary>Runs the state itself, and notes what each step does to its derivatives.</summary>
    [MethodImpl(Jit.Loop)]
    private void FindTerms<TGain, THeld>(Stretch* stretch)
        where TGain : struct, ISwitch
        where THeld : struct, ISwitch
    {
        var rate = Rate;
        var curves = stretch->Curves;
        StepCurves<TLanes>.Fill<TGain, On>(
            curves, stretch->Length, &stretch->Steps->Delta, sizeof(CurvatureStep<TLanes>), rate, stretch->Greatest);
        var h = Numbers[0].Low;
        byte* coupling = stretch->B;
        var terms = stretch->Terms;
        for (CurvatureStep<TLanes>* step = stretch->Steps, end = step + stretch->Length; step < end;
            step++, curves++, terms++, coupling += stretch->BStride)
        {
            TLanes delta = step->Delta, decay = curves->Decay;
            TLanes before = Numbers[0].High + h, input = step->U * TLanes.Broadcast(coupling);
            var partials = StepPartials<TLanes>.Of<TGain, THeld>(delta, rate, curves, decay * before, input);
            var factor = terms->Factor = TLanes.IfLess(default, _kept, curves->MinusOne, decay);
            h = TLanes.Fma(factor, before, TLanes.Fma(_kept, h, partials.Gain * input));
            decay += decay;
            terms->ByRate.Set(partials.ByRate, partials.ByRateTwice, decay * delta, RateSlope, RateBend);
            terms->ByBias.Set(partials.ByDelta, partials.ByDeltaTwice, decay * rate, step->DeltaSlope, step->DeltaBend);
        }

        Numbers[0] = new(Numbers[0].High, h);
    }

    [MethodImpl(Jit.Loop)]
    private void AdvanceDerivatives(Stretch* stretch)
    {
        Direction byRate = new(Numbers[1], Numbers[2]), byBias = new(Numbers[3], Numbers[4]);
        TLanes sum = Sum.Low, kept = _kept;
        byte* coupling = stretch->C;
        var terms = stretch->Terms;
        for (CurvatureStep<TLanes>* step = stretch->Steps, end = step + stretch->Length; step < end;
            step++, terms++, coupling += stretch->CStride)
        {
            var factor = terms->Factor;
            byRate.Advance(kept, factor, &terms->ByRate, Numbers[1].High, Numbers[2].High);
            byBias.Advance(kept, factor, &terms->ByBias, Numbers[3].High, Numbers[4].High);
            var c = TLanes.Broadcast(coupling);
            sum += step->SecondDerivative(c * byRate.First, c * byRate.Second);
            step->ByBias = TLanes.Fma(c, byBias.First, step->ByBias);
            step->ByBiasTwice = TLanes.Fma(c, byBias.Second, step->ByBiasTwice);
        }

        Sum = Pair<TLanes>.Sum(Sum.High, sum);
        Numbers[1] = new(Numbers[1].High, byRate.FirstRemainder);
        Numbers[2] = new(Numbers[2].High, byRate.SecondRemainder);
        Numbers[3] = new(Numbers[3].High, byBias.FirstRemainder);
        Numbers[4] = new(Numbers[4].High, byBias.SecondRemainder);
    }

    [InlineArray(NumberCount)]
    public struct Pairs
    {
        private Pair<TLanes> _first;
    }

    /// <summary>Some steps with no reset after the first, as one state sees them.</summary>
    public struct Stretch
    {
        /// <summary>The sum of |Δ|, and the greatest.</summary>
        public TLanes Span;
        public TLanes Greatest;
        public CurvatureStep<TLanes>* Steps;
        public int Length;

        /// <summary>Room for each step's.</summary>
        public StepCurves<TLanes>* Curves;
        public Terms* Terms;
        public byte* B;
        public byte* C;
        public long BStride;
        public long CStride;
    }

    /// <summary>What one step does to the derivatives.</summary>
    public struct Terms
    {
        /// <summary>The decay, less 1 where it is weak.</summary>
        public TLanes Factor;
        public Drives ByRate;
        public Drives ByBias;
    }

    /// <summary>For one parameter: h′ ← decay·h′ + First, and h″ ← decay·h″ + Cross·h′ + Second.</summary>
    public struct Drives
    {
        public TLanes First;
        public TLanes Second;
        public TLanes Cross;

        /// <summary>The chain rule, from A or Δ to the parameter by which that has a slope and a bend.</summary>
        [MethodImpl(Jit.Inline)]
        public void Set(TLanes first, TLanes second, TLanes cross, TLanes slope, TLanes bend)
        {
            First = first * slope;
            Second = TLanes.Fma(second * slope, slope, first * bend);
            Cross = cross * slope;
        }
    }

    /// <summary>The two derivatives by one parameter, in registers.</summary>
    [method: MethodImpl(Jit.Inline)]
    private struct Direction(Pair<TLanes> first, Pair<TLanes> second)
    {
        public TLanes First = first.High + first.Low;
        public TLanes Second = second.High + second.Low;
        public TLanes FirstRemainder = first.Low;
        public TLanes SecondRemainder = second.Low;

        [MethodImpl(Jit.Inline)]
        public void Advance(TLanes kept, TLanes factor, Drives* drives, TLanes firstHigh, TLanes secondHigh)
        {
            var drive = TLanes.Fma(drives->Cross, First, drives->Second);
            SecondRemainder = TLanes.Fma(factor, Second, TLanes.Fma(kept, SecondRemainder, drive));
            FirstRemainder = TLanes.Fma(factor, First, TLanes.Fma(kept, FirstRemainder, drives->First));
            First = firstHigh + FirstRemainder;
            Second = secondHigh + SecondRemainder;
        }
    }
}
