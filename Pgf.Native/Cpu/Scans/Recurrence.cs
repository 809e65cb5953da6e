using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// The inner loops of the diagonal scan: one state of one block of channels, over a stretch of steps. The state stays
/// in registers, and all else is in the first-level cache. A loop can take the next state along: the two then share
/// their loads and stores, and each computes while the other waits on its last step.
/// </summary>
internal unsafe partial struct Recurrence<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>Entries of <see cref="Traces"/> from one state to the next.</summary>
    public const int TraceLength = Chunks.Length + 1;

    public Step<TJet>* Steps;
    public int Length;

    /// <summary>The address of this state's lane in the first step's <see cref="Coupling{TJet}"/>.</summary>
    public byte* Lane;
    public TJet* Rate;
    public TJet* State;
    public TJet* Remainder;

    /// <summary>The sum of Δ over the stretch.</summary>
    public TJet* Duration;

    /// <summary>The values of the decays, <c>[steps, 2]</c>.</summary>
    public TLanes* Exponentials;

    /// <summary>
    /// Where the adjoint has each step recorded. The entry before the first holds the starting state.
    /// </summary>
    public Trace<TJet>* Traces;

    /// <summary>Whether a traced run must also find the outputs.</summary>
    public bool TracesOutputs;

    /// <summary>Whether the rate's derivatives are known to be zero.</summary>
    public bool RateIsFixed;

    /// <summary>What the adjoint adds to, apart from the cotangent of a step's Y, which it reads.</summary>
    public Step<TJet>* DSteps;
    public Coupling<TJet>* DCouplings;
    public TJet* DRate;

    /// <summary>Whether two states' sums fit the registers, beside the terms of such a step.</summary>
    [MethodImpl(Jit.Inline)]
    public static bool HasRoomForPair<TAdjoint>(Transition transition, bool isExact)
        where TAdjoint : struct, ISwitch => transition <= Transition.Long && (typeof(TJet) == typeof(Real<TLanes>)
        || (typeof(TJet) == typeof(Dual<TLanes>) && typeof(TAdjoint) == typeof(Off)
            && (TLanes.HasManyRegisters || !isExact)));

    /// <summary>Goes from an even state to the one after it, which shares its register of B and C.</summary>
    [MethodImpl(Jit.Inline)]
    public void MoveToNextState()
    {
        Lane += TLanes.ElementSize;
        Rate++;
        State++;
        Remainder++;
        Exponentials++;
        Traces += TraceLength;
        DCouplings += Chunks.Length;
        DRate++;
    }

    /// <summary>Runs the steps; or for the adjoint traces them, and takes the cotangent back over them.</summary>
    [MethodImpl(Jit.Inline)]
    public readonly void Run<TAdjoint>(Transition transition, bool isExact, bool isPair)
        where TAdjoint : struct, ISwitch
    {
        switch (transition)
        {
            case Transition.Euler: Run<EulerStep, TAdjoint>(isExact, isPair); break;
            case Transition.Long: Run<LongStep, TAdjoint>(isExact, isPair); break;
            case Transition.ShortPhi1: Run<Phi1Step<On>, TAdjoint>(isExact, isPair); break;
            case Transition.Phi1: Run<Phi1Step<Off>, TAdjoint>(isExact, isPair); break;
            case Transition.ShortHeld: Run<HeldStep<On>, TAdjoint>(isExact, isPair); break;
            default: Run<HeldStep<Off>, TAdjoint>(isExact, isPair); break;
        }
    }

    [MethodImpl(Jit.Loop)]
    private readonly void Run<TTransition, TAdjoint>(bool isExact, bool isPair)
        where TTransition : struct, ITransition
        where TAdjoint : struct, ISwitch
    {
        switch (isExact, isPair)
        {
            case (true, true): Run<TTransition, TAdjoint, On, On>(); break;
            case (true, false): Run<TTransition, TAdjoint, On, Off>(); break;
            case (false, true): Run<TTransition, TAdjoint, Off, On>(); break;
            default: Run<TTransition, TAdjoint, Off, Off>(); break;
        }
    }

    [MethodImpl(Jit.Inline)]
    private readonly void Run<TTransition, TAdjoint, TExact, TPair>()
        where TTransition : struct, ITransition
        where TAdjoint : struct, ISwitch
        where TExact : struct, ISwitch
        where TPair : struct, ISwitch
    {
        if (typeof(TJet) == typeof(Real<TLanes>) || RateIsFixed)
            Advance<TTransition, TExact, TAdjoint, On, TPair>();
        else
            Advance<TTransition, TExact, TAdjoint, Off, TPair>();
        if (typeof(TAdjoint) == typeof(On))
            Retreat<TTransition, TExact, TPair>();
    }

    /// <summary>Runs the steps, and adds this state's share to their outputs.</summary>
    /// <typeparam name="TTransition">The form of the gain.</typeparam>
    /// <typeparam name="TExact">Whether the state is handed on through <see cref="Carry{TJet, TLanes}"/>.</typeparam>
    /// <typeparam name="TTraced">Whether to fill <see cref="Traces"/> rather than hand the state on.</typeparam>
    /// <typeparam name="TFixed">Whether the rate's derivatives are known to be zero.</typeparam>
    /// <typeparam name="TPair">Whether to take the next state along.</typeparam>
    [MethodImpl(Jit.Loop)]
    private readonly void Advance<TTransition, TExact, TTraced, TFixed, TPair>()
        where TTransition : struct, ITransition
        where TExact : struct, ISwitch
        where TTraced : struct, ISwitch
        where TFixed : struct, ISwitch
        where TPair : struct, ISwitch
    {
        Running first = default, second = default;
        bool isTraced = typeof(TTraced) == typeof(On);
        first.Begin<TTransition>(Rate, isTraced ? &Traces[-1].State : State);
        if (typeof(TPair) == typeof(On))
            second.Begin<TTransition>(Rate + 1, isTraced ? &Traces[TraceLength - 1].State : State + 1);

        byte* lane = Lane;
        var trace = Traces;
        var exponential = Exponentials;
        bool tracesOutputs = TracesOutputs;
        for (Step<TJet>* step = Steps, end = step + Length; step < end;
            step++, trace++, exponential += 2, lane += sizeof(Coupling<TJet>))
        {
            TJet delta = step->Delta, input = typeof(TTransition) == typeof(LongStep) ? step->LongInput : step->Input;
            first.Advance<TTransition, TExact, TTraced, TFixed>(
                delta, input * TJet.Broadcast(lane), exponential[0], trace);
            if (typeof(TPair) == typeof(On))
            {
                second.Advance<TTransition, TExact, TTraced, TFixed>(
                    delta, input * TJet.Broadcast(lane + TLanes.ElementSize), exponential[1], trace + TraceLength);
            }

            if (typeof(TTraced) == typeof(On) && !tracesOutputs)
                continue;
            var y = TJet.Fma(TJet.Broadcast(lane + sizeof(TJet)), first.H, step->Y);
            if (typeof(TPair) == typeof(On))
                y = TJet.Fma(TJet.Broadcast(lane + sizeof(TJet) + TLanes.ElementSize), second.H, y);
            step->Y = y;
        }

        if (typeof(TTraced) == typeof(Off))
            End<TExact, TPair>(first, second);
    }

    /// <summary>Takes the state's cotangent, which <see cref="State"/> now points at, back over traced steps.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void Retreat<TTransition, TExact, TPair>()
        where TTransition : struct, ITransition
        where TExact : struct, ISwitch
        where TPair : struct, ISwitch
    {
        Running first = default, second = default;
        first.Begin<TTransition>(Rate, State);
        if (typeof(TPair) == typeof(On))
            second.Begin<TTransition>(Rate + 1, State + 1);

        int last = Length - 1;
        byte* lane = Lane + (last * sizeof(Coupling<TJet>));
        var trace = Traces + last;
        var dStep = DSteps + last;
        var dCoupling = DCouplings + last;
        for (Step<TJet>* start = Steps, step = start + last; step >= start;
            step--, dStep--, dCoupling--, trace--, lane -= sizeof(Coupling<TJet>))
        {
            TJet input = typeof(TTransition) == typeof(LongStep) ? step->LongInput : step->Input, dy = dStep->Y;
            TJet dInput = typeof(TTransition) == typeof(LongStep) ? dStep->LongInput : dStep->Input;
            var dDelta = dStep->Delta;
            first.Retreat<TTransition, TExact>(&step->Delta, input, dy, lane, trace, dCoupling, ref dInput, ref dDelta);
            if (typeof(TPair) == typeof(On))
            {
                second.Retreat<TTransition, TExact>(
                    &step->Delta, input, dy, lane + TLanes.ElementSize, trace + TraceLength, dCoupling + Chunks.Length,
                    ref dInput, ref dDelta);
            }

            dStep->Delta = dDelta;
            if (typeof(TTransition) == typeof(LongStep))
                dStep->LongInput = dInput;
            else
                dStep->Input = dInput;
        }

        DRate[0] += first.RateCotangent<TTransition>();
        if (typeof(TPair) == typeof(On))
            DRate[1] += second.RateCotangent<TTransition>();
        End<TExact, TPair>(first, second);
    }

    [MethodImpl(Jit.Inline)]
    private readonly void End<TExact, TPair>(in Running first, in Running second)
        where TExact : struct, ISwitch
        where TPair : struct, ISwitch
    {
        if (typeof(TExact) == typeof(Off))
        {
            Carry<TJet, TLanes>.Plain(first.H, State, Remainder);
            if (typeof(TPair) == typeof(On))
                Carry<TJet, TLanes>.Plain(second.H, State + 1, Remainder + 1);
            return;
        }

        // The stretch's duration has two spare slots behind it, which spare the loop an addressed local.
        Duration[1] = first.Local;
        if (typeof(TPair) == typeof(On))
            Duration[2] = second.Local;
        HandOn(typeof(TPair) == typeof(On) ? 2 : 1);
    }

    [MethodImpl(Jit.Loop)]
    private readonly void HandOn(int states)
    {
        for (int state = 0; state < states; state++)
            Carry<TJet, TLanes>.Across(*Duration * Rate[state], Duration[1 + state], State + state, Remainder + state);
    }
}
