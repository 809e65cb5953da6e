using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans;

/// <summary>A choice that the JIT resolves, so that an inner loop has no branch for it.</summary>
internal interface ISwitch
{
    static abstract bool IsOn { get; }
}

internal readonly struct On : ISwitch
{
    public static bool IsOn => true;
}

internal readonly struct Off : ISwitch
{
    public static bool IsOn => false;
}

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

    /// <summary>Where the adjoint has each step recorded. The entry before the first holds the starting state.</summary>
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
        TJet rate = *Rate, h = *State, local = default;
        var binaryRate = TJet.Value(rate) * TLanes.Splat(Elementary<TLanes>.Log2E);
        var inverseRate = THeld.IsOn ? Functions.Reciprocal.At(TJet.Value(rate)).Of(rate) : default;
        byte* lane = Lane;
        float* dither = Chunks.Dither(Length);
        var trace = Traces;
        for (Step<TJet>* step = Steps, end = step + Length; step < end; step++, lane += sizeof(Coupling<TJet>))
        {
            var delta = step->Delta;
            var x = delta * rate;
            var exponential = Elementary<TLanes>.Exp2((TExact.IsOn || TTraced.IsOn) && TLanes.ElementSize == sizeof(float)
                ? TLanes.Fma(TJet.Value(delta), binaryRate, TLanes.Broadcast((byte*)dither++))
                : TJet.Value(delta) * binaryRate);
            var decay = TJet.Chain(x, exponential, exponential, exponential);
            var drive = step->Input * TJet.Broadcast(lane);
            if (TTransition.HasGain)
            {
                TJet* slope = TTraced.IsOn ? &trace->GainSlope : null;
                var gain = THeld.IsOn
                    ? Gains<TJet, TLanes>.Held<TTransition, TTraced>(delta, x, decay, inverseRate, slope)
                    : Gains<TJet, TLanes>.Phi1<TTransition, TTraced>(x, exponential, slope);
                drive *= gain;
                if (TTraced.IsOn)
                    trace->Gain = gain;
            }

            h = TJet.Fma(decay, h, drive);
            step->Y = TJet.Fma(TJet.Broadcast(lane + sizeof(TJet)), h, step->Y);

            if (TExact.IsOn)
                local = TJet.Fma(decay, local, drive);
            if (TTraced.IsOn)
            {
                trace->State = h;
                trace->Decay = decay;
                trace++;
            }
        }

        if (TExact.IsOn)
            HandOn(local);
        else if (!TTraced.IsOn)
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
            if (TExact.IsOn)
                local = trace->Decay * TJet.Fma(c, dy, local);

            var dDrive = TGain.IsOn ? trace->Gain * dh : dh;
            dCoupling->B = TJet.Fma(step->Input, dDrive, dCoupling->B);
            dStep->Input = TJet.Fma(b, dDrive, dStep->Input);

            var dGain = TGain.IsOn ? step->Input * b * dh : default;
            dh = trace->Decay * dh;
            var dx = dh * trace[-1].State;
            if (THeld.IsOn)
            {
                dStep->Delta = TJet.Fma(dGain, trace->Decay, dStep->Delta);
                dRateHere = TJet.Fma(dGain, trace->GainSlope, dRateHere);
            }
            else if (TGain.IsOn)
            {
                dx = TJet.Fma(dGain, trace->GainSlope, dx);
            }

            dStep->Delta = TJet.Fma(dx, rate, dStep->Delta);
            dRateHere = TJet.Fma(dx, step->Delta, dRateHere);
        }

        *dRate += dRateHere;
        if (TExact.IsOn)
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
