using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans;

/// <summary>What the states of a block of channels share at one step.</summary>
internal struct Step<TJet>
    where TJet : unmanaged
{
    public TJet Delta;

    /// <summary>u, times Δ where the states' gains leave that factor out.</summary>
    public TJet Input;

    /// <summary>The output so far, before its gate.</summary>
    public TJet Y;
}

/// <summary>B and C at one step. Their lanes run over states, and the loops broadcast one.</summary>
internal struct Coupling<TJet>
    where TJet : unmanaged
{
    public TJet B;
    public TJet C;
}

/// <summary>What the adjoint needs to know of one state at one step.</summary>
internal struct Trace<TJet>
    where TJet : unmanaged
{
    public TJet State;
    public TJet Decay;
    public TJet Gain;

    /// <summary>The gain's derivative: in ΔA, or for the zero-order hold in A.</summary>
    public TJet GainSlope;
}

/// <summary>
/// The inner loops of the diagonal scan: one state of one block of channels, over a stretch of steps. The state stays
/// in registers, and all else is in the first-level cache.
/// </summary>
internal unsafe struct Recurrence<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public Step<TJet>* Steps;
    public int Length;

    /// <summary>The address of this state's lane in the first step's <see cref="Coupling{TJet}"/>.</summary>
    public byte* Lane;
    public TJet* Rate;
    public TJet* State;
    public TJet* Remainder;

    /// <summary>The sum of Δ over the stretch.</summary>
    public TJet* Duration;

    /// <summary>
    /// Where the adjoint has each step recorded. The entry before the first holds the starting state.
    /// </summary>
    public Trace<TJet>* Traces;

    /// <summary>Runs the steps, and adds this state's share to their outputs.</summary>
    /// <typeparam name="TTransition">The form of the gain.</typeparam>
    /// <typeparam name="THeld">Whether the gain is that of the zero-order hold.</typeparam>
    /// <typeparam name="TExact">Whether the state is handed on through <see cref="Carry{TJet, TLanes}"/>.</typeparam>
    /// <typeparam name="TTraced">Whether to fill <see cref="Traces"/> rather than hand the state on.</typeparam>
    [MethodImpl(Jit.Loop)]
    public readonly void Advance<TTransition, THeld, TExact, TTraced>()
        where TTransition : struct, ITransition
        where THeld : struct, ISwitch
        where TExact : struct, ISwitch
        where TTraced : struct, ISwitch
    {
        float* dither = Chunks.Dither(Length);
        TJet rate = *Rate, h = *State, local = default;
        var binaryRate = TJet.Value(rate) * TLanes.Splat(Elementary<TLanes>.Log2E);
        var inverseRate = typeof(THeld) == typeof(On) ? Functions.Reciprocal.At(TJet.Value(rate)).Of(rate) : default;
        byte* lane = Lane;
        var trace = Traces;
        for (Step<TJet>* step = Steps, end = step + Length; step < end; step++, lane += sizeof(Coupling<TJet>))
        {
            var delta = step->Delta;
            var x = delta * rate;
            var exponential = Elementary<TLanes>.Exp2(
                (typeof(TExact) == typeof(On) || typeof(TTraced) == typeof(On)) && TLanes.ElementSize == sizeof(float)
                ? TLanes.Fma(TJet.Value(delta), binaryRate, TLanes.Broadcast((byte*)dither++))
                : TJet.Value(delta) * binaryRate);
            var decay = TJet.Chain(x, exponential, exponential, exponential);
            var drive = step->Input * TJet.Broadcast(lane);
            if (typeof(TTransition) != typeof(EulerStep))
            {
                TJet* slope = typeof(TTraced) == typeof(On) ? &trace->GainSlope : null;
                var gain = typeof(THeld) == typeof(On)
                    ? Gains<TJet, TLanes>.Held<TTransition, TTraced>(delta, x, decay, inverseRate, slope)
                    : Gains<TJet, TLanes>.Phi1<TTransition, TTraced>(x, exponential, slope);
                drive *= gain;
                if (typeof(TTraced) == typeof(On))
                    trace->Gain = gain;
            }

            h = TJet.Fma(decay, h, drive);
            step->Y = TJet.Fma(TJet.Broadcast(lane + sizeof(TJet)), h, step->Y);

            if (typeof(TExact) == typeof(On))
                local = TJet.Fma(decay, local, drive);
            if (typeof(TTraced) == typeof(On))
            {
                trace->State = h;
                trace->Decay = decay;
                trace++;
            }
        }

        if (typeof(TExact) == typeof(On))
            HandOn(local);
        else if (typeof(TTraced) == typeof(Off))
            Carry<TJet, TLanes>.Plain(h, State, Remainder);
    }

    /// <summary>
    /// Takes the state's cotangent, which <see cref="State"/> now points at, back over traced steps. The cotangent of a
    /// step's Y is read, and the others are added to.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    public readonly void Retreat<TGain, THeld, TExact>(Step<TJet>* dSteps, Coupling<TJet>* dCouplings, TJet* dRate)
        where TGain : struct, ISwitch
        where THeld : struct, ISwitch
        where TExact : struct, ISwitch
    {
        TJet rate = *Rate, dh = *State, local = default, dRateHere = default;
        int last = Length - 1;
        byte* lane = Lane + (last * sizeof(Coupling<TJet>));
        var trace = Traces + last;
        var dStep = dSteps + last;
        var dCoupling = dCouplings + last;
        for (Step<TJet>* first = Steps, step = first + last; step >= first; step--, dStep--, dCoupling--, trace--)
        {
            TJet dy = dStep->Y, b = TJet.Broadcast(lane), c = TJet.Broadcast(lane + sizeof(TJet));
            lane -= sizeof(Coupling<TJet>);
            dCoupling->C = TJet.Fma(dy, trace->State, dCoupling->C);
            dh = TJet.Fma(c, dy, dh);
            if (typeof(TExact) == typeof(On))
                local = trace->Decay * TJet.Fma(c, dy, local);

            var dDrive = typeof(TGain) == typeof(On) ? trace->Gain * dh : dh;
            dCoupling->B = TJet.Fma(step->Input, dDrive, dCoupling->B);
            dStep->Input = TJet.Fma(b, dDrive, dStep->Input);

            var dGain = typeof(TGain) == typeof(On) ? step->Input * b * dh : default;
            dh = trace->Decay * dh;
            var dx = dh * trace[-1].State;
            if (typeof(THeld) == typeof(On))
            {
                dStep->Delta = TJet.Fma(dGain, trace->Decay, dStep->Delta);
                dRateHere = TJet.Fma(dGain, trace->GainSlope, dRateHere);
            }
            else if (typeof(TGain) == typeof(On))
            {
                dx = TJet.Fma(dGain, trace->GainSlope, dx);
            }

            dStep->Delta = TJet.Fma(dx, rate, dStep->Delta);
            dRateHere = TJet.Fma(dx, step->Delta, dRateHere);
        }

        *dRate += dRateHere;
        if (typeof(TExact) == typeof(On))
            HandOn(local);
        else
            Carry<TJet, TLanes>.Plain(dh, State, Remainder);
    }

    [MethodImpl(Jit.Inline)]
    private readonly void HandOn(TJet local)
    {
        // The stretch's duration has a spare slot behind it, which spares the loop an addressed local.
        Duration[1] = local;
        HandOn();
    }

    [MethodImpl(Jit.Loop)]
    private readonly void HandOn() => Carry<TJet, TLanes>.Across(*Duration * *Rate, Duration[1], State, Remainder);
}
