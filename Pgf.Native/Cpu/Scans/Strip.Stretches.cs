using System.Runtime.CompilerServices;

namespace Pgf.Native.Cpu.Scans;

// Running a block's states over one stretch of a chunk, each in the cheapest loop that is exact for it.
internal unsafe partial struct Strip<TJet, TLanes>
{
    /// <summary>Sums Δ over a stretch, by Kahan's method, and finds its range.</summary>
    [MethodImpl(Jit.Loop)]
    public void Measure(int start, int end)
    {
        // Four steps are added plainly at a time: that rounds little, and shortens the chain of dependent sums.
        TJet sum = default, lost = default;
        TLanes least = TJet.Value(Steps[start].Delta), greatest = least;
        for (int t = start; t < end;)
        {
            TJet term = default;
            for (int stop = Math.Min(t + 4, end); t < stop; t++)
            {
                var delta = Steps[t].Delta;
                term += delta;

                // In this order a NaN is passed over, and cannot erase the range of the steps before it.
                least = TLanes.Min(TJet.Value(delta), least);
                greatest = TLanes.Max(TJet.Value(delta), greatest);
            }

            term -= lost;
            var next = sum + term;
            lost = next - sum - term;
            sum = next;
        }

        *_duration = sum;
        _leastDelta = TLanes.IfLess(least, TLanes.Splat(LongStep.LeastDelta), default, least);
        _greatestDelta = TLanes.Max(greatest, -least);
    }

    /// <summary>The inner loops' view of one state over the stretch that was last measured.</summary>
    [MethodImpl(Jit.Inline)]
    public readonly Recurrence<TJet, TLanes> Over(int block, int state, int start, int end)
    {
        (uint vector, uint lane) = Math.DivRem((uint)state, (uint)TLanes.Count);
        int index = (block * Args->States) + state;
        return new()
        {
            Steps = Steps + start,
            Length = end - start,
            Lane = (byte*)(_couplings + (vector * Chunks.Length) + start) + (lane * TLanes.ElementSize),
            Rate = Rates + index,
            State = States + index,
            Remainder = Remainders + index,
            Duration = _duration,
            Exponentials = _decays.Values,
            RateIsFixed = _ratesAreFixed,
        };
    }

    [MethodImpl(Jit.Inline)]
    public readonly bool ForgetsFast(in Recurrence<TJet, TLanes> recurrence) => ForgetsFast(recurrence.Rate);

    /// <summary>Runs one or two real states, or their adjoints, each in the cheapest loop that is exact.</summary>
    [MethodImpl(Jit.Inline)]
    public void Run<TAdjoint>(ref Recurrence<TJet, TLanes> recurrence, int states)
        where TAdjoint : struct, ISwitch
    {
        TJet* rate = recurrence.Rate, lastRate = rate + states - 1;
        (bool isExact, bool isLastExact) = (!ForgetsFast(rate), !ForgetsFast(lastRate));
        _decays.Deltas = (byte*)&recurrence.Steps->Delta;
        _decays.Length = recurrence.Length;
        _decays.FirstRate = TJet.Value(*rate);
        _decays.SecondRate = TJet.Value(*lastRate);
        if (typeof(TAdjoint) == typeof(On) || isExact || isLastExact)
            _decays.Find<On>(_greatestDelta);
        else
            _decays.Find<Off>(_greatestDelta);

        var (transition, lastTransition) = (TransitionOf(rate), TransitionOf(lastRate));
        bool isPair = states == 2 && transition == lastTransition && isExact == isLastExact
            && Recurrence<TJet, TLanes>.HasRoomForPair<TAdjoint>(transition, isExact);
        recurrence.Run<TAdjoint>(transition, isExact, isPair);
        if (states == 1 || isPair)
            return;
        recurrence.MoveToNextState();
        recurrence.Run<TAdjoint>(lastTransition, isLastExact, isPair: false);
    }

    [MethodImpl(Jit.Inline)]
    private readonly Transition TransitionOf(TJet* rate)
    {
        if (Args->Discretization == Discretization.Euler)
            return Transition.Euler;
        var size = TLanes.Abs(TJet.Value(*rate));
        if (TLanes.AllLess(TLanes.Splat(LongStep.LeastSize), _leastDelta * size))
            return Transition.Long;
        bool isShort = TLanes.AllLess(_greatestDelta * size, TLanes.Splat(1));
        return Args->Discretization == Discretization.Zoh
            ? isShort ? Transition.ShortHeld : Transition.Held
            : isShort ? Transition.ShortPhi1 : Transition.Phi1;
    }

    [MethodImpl(Jit.Inline)]
    private readonly bool ForgetsFast(TJet* rate) =>
        Carry<TJet, TLanes>.IsNeedless(TJet.Value(*_duration) * TJet.Value(*rate));

    [MethodImpl(Jit.Loop)]
    private void Advance(int block, int start, int end)
    {
        Measure(start, end);
        for (int state = 0, states = Args->States; state < states; state += 2)
        {
            Lookahead.Step();
            var recurrence = Over(block, state, start, end);
            if (Args->IsComplex)
                Complex.Advance(this, recurrence, block, state);
            else
                Run<Off>(ref recurrence, Math.Min(2, states - state));
            if (states > 2 * StatesPerSum && ((state + 2) % StatesPerSum == 0 || state + 2 >= states))
                SetOutputsAside(start, end, isFirst: state < StatesPerSum, isLast: state + 2 >= states);
        }
    }

    /// <summary>
    /// Moves the outputs' sums into totals, and leaves behind what that rounds away. In the end it adds both.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    private readonly void SetOutputsAside(int start, int end, bool isFirst, bool isLast)
    {
        for (int t = start; t < end; t++)
        {
            Carry<TJet, TLanes>.Split(isFirst ? default : _totals[t], Steps[t].Y, _totals + t, &Steps[t].Y);
            if (isLast)
                Steps[t].Y += _totals[t];
        }
    }
}
