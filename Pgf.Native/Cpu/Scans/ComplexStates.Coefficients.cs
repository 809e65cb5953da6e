using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans;

// A complex state's decays, gains, B and C over a stretch.
internal readonly unsafe partial struct ComplexStates<TJet, TLanes>
{
    /// <summary>Works out a state's coefficients over a stretch, and returns its view for the loops.</summary>
    [MethodImpl(Jit.Loop)]
    private ComplexRecurrence<TJet, TLanes> Prepare(
        in Strip<TJet, TLanes> strip,
        in Recurrence<TJet, TLanes> real,
        int block,
        int state,
        out Track<Complex<TJet, TLanes>> gains,
        out Track<Complex<TJet, TLanes>> b)
    {
        var rate = (Complex<TJet, TLanes>*)real.Rate;
        var steady = _steady + IndexOf(real);
        if (!IsSteady)
        {
            ComplexCurves<TLanes>.FindDecays(_curves, rate, real.Steps, real.Length);
            Discretize(real, real.Length, Column(Use.Decays), Column(Use.Gains), Column(Use.GainSlopes));
        }
        else if (_turned[IndexOf(real)] == 0)
        {
            Settle(real, steady);
        }

        gains = new(IsSteady ? &steady->Gain : Column(Use.Gains), !IsSteady);
        b = Coefficient<Off>(strip, real, block, state, Column(Use.B));
        return new()
        {
            Steps = real.Steps,
            Length = real.Length,
            Rate = rate,
            State = (Complex<TJet, TLanes>*)real.State,
            Decays = new(IsSteady ? &steady->Decay : Column(Use.Decays), !IsSteady),
            Weights = Product(gains, b, Column(Use.Weights), real.Length),
            Readouts = Coefficient<On>(strip, real, block, state, Column(Use.Readouts)),
        };
    }

    [MethodImpl(Jit.Loop)]
    private void Settle(in Recurrence<TJet, TLanes> real, Steady* steady)
    {
        var rate = (Complex<TJet, TLanes>*)real.Rate;
        if (Rotation<TLanes>.IsNeeded)
        {
            // This decay's error adds up over a chunk, so it is rounded from float64.
            Rotation<TLanes>.Find(rate, real.Steps, 1, &steady->Turn);
            _curves->Exp = steady->Turn.Rounded;
        }
        else
        {
            ComplexCurves<TLanes>.FindDecays(_curves, rate, real.Steps, 1);
        }

        Discretize(real, 1, &steady->Decay, &steady->Gain, &steady->GainSlope);
        _turned[IndexOf(real)] = 1;
    }

    [MethodImpl(Jit.Loop)]
    private void Discretize(
        in Recurrence<TJet, TLanes> real,
        int length,
        Complex<TJet, TLanes>* decays,
        Complex<TJet, TLanes>* gains,
        Complex<TJet, TLanes>* slopes)
    {
        var rate = (Complex<TJet, TLanes>*)real.Rate;
        ComplexCurves<TLanes>.ExpandDecays<TJet, Off>(_curves, rate, real.Steps, length, decays);
        if (_args->InputHasDelta)
        {
            new Span<Complex<TJet, TLanes>>(gains, length).Fill(new(TJet.Constant(TLanes.Splat(1)), default));
            new Span<Complex<TJet, TLanes>>(slopes, length).Clear();
            return;
        }

        ComplexCurves<TLanes>.FindGains(_curves, rate, real.Steps, length);
        ComplexCurves<TLanes>.ExpandGains(_curves, rate, real.Steps, length, gains);
        if (_args->Checkpoints != 0)
            ComplexCurves<TLanes>.ExpandSlopes(_curves, rate, real.Steps, length, slopes);
    }

    /// <summary>B, or the conjugate of C: each step's if the steps have their own, and else the channels'.</summary>
    [MethodImpl(Jit.Loop)]
    private Track<Complex<TJet, TLanes>> Coefficient<TReadout>(
        in Strip<TJet, TLanes> strip,
        in Recurrence<TJet, TLanes> real,
        int block,
        int state,
        Complex<TJet, TLanes>* column)
        where TReadout : struct, ISwitch
    {
        Operand* own = typeof(TReadout) == typeof(On) ? &_args->ChannelC : &_args->ChannelB;
        if (own->IsPresent)
        {
            long at = strip.SequenceOffset(own, block) + (state * strip.StateBytes);
            Columns<TJet, TLanes>.Read(own, at, strip.StateBytes, strip.Lanes(block), (TJet*)column, 2);
            if (typeof(TReadout) == typeof(On))
                *column = column->Conjugate();
            return new(column, varies: false);
        }

        byte* lane = real.Lane + (typeof(TReadout) == typeof(On) ? sizeof(TJet) : 0);
        for (int t = 0; t < real.Length; t++, lane += sizeof(Coupling<TJet>))
        {
            var number = new Complex<TJet, TLanes>(TJet.Broadcast(lane), TJet.Broadcast(lane + TLanes.ElementSize));
            column[t] = typeof(TReadout) == typeof(On) ? number.Conjugate() : number;
        }

        return new(column, varies: true);
    }

    [MethodImpl(Jit.Loop)]
    private static Track<Complex<TJet, TLanes>> Product(
        Track<Complex<TJet, TLanes>> a, Track<Complex<TJet, TLanes>> b, Complex<TJet, TLanes>* column, int length)
    {
        bool varies = a.Varies || b.Varies;
        for (int t = 0; t < (varies ? length : 1); t++)
            column[t] = a[t] * b[t];
        return new(column, varies);
    }

    /// <summary>What a state keeps from one stretch to the next where Δ is steady.</summary>
    private struct Steady
    {
        public Complex<TJet, TLanes> Decay;
        public Complex<TJet, TLanes> Gain;
        public Complex<TJet, TLanes> GainSlope;
        public Rotation<TLanes> Turn;
    }
}
