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
                least = TLanes.Min(least, TJet.Value(delta));
                greatest = TLanes.Max(greatest, TJet.Value(delta));
            }

            term -= lost;
            var next = sum + term;
            lost = next - sum - term;
            sum = next;
        }

        *_duration = sum;
        _leastDelta = least;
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
        };
    }

    /// <summary>Runs the cheapest loop that is exact for this state's range of ΔA.</summary>
    [MethodImpl(Jit.Inline)]
    public readonly void Advance<TExact, TTraced>(in Recurrence<TJet, TLanes> recurrence)
        where TExact : struct, ISwitch
        where TTraced : struct, ISwitch
    {
        if (Args->Discretization == Discretization.Euler)
            recurrence.Advance<EulerStep, Off, TExact, TTraced>();
        else if (Args->Discretization == Discretization.Zoh)
            AdvanceWithGain<On, TExact, TTraced>(recurrence);
        else
            AdvanceWithGain<Off, TExact, TTraced>(recurrence);
    }

    [MethodImpl(Jit.Inline)]
    public readonly bool ForgetsFast(in Recurrence<TJet, TLanes> recurrence) =>
        Carry<TJet, TLanes>.IsNeedless(TJet.Value(*_duration) * TJet.Value(*recurrence.Rate));

    [MethodImpl(Jit.Inline)]
    private readonly void AdvanceWithGain<THeld, TExact, TTraced>(in Recurrence<TJet, TLanes> recurrence)
        where THeld : struct, ISwitch
        where TExact : struct, ISwitch
        where TTraced : struct, ISwitch
    {
        var rate = TLanes.Abs(TJet.Value(*recurrence.Rate));
        if (TLanes.AllLess(TLanes.Splat(1), _leastDelta * rate))
            recurrence.Advance<LongStep, THeld, TExact, TTraced>();
        else if (TLanes.AllLess(_greatestDelta * rate, TLanes.Splat(1)))
            recurrence.Advance<ShortStep, THeld, TExact, TTraced>();
        else
            recurrence.Advance<AnyStep, THeld, TExact, TTraced>();
    }

    [MethodImpl(Jit.Loop)]
    private void Advance(int block, int start, int end)
    {
        Measure(start, end);
        for (int state = 0; state < Args->States; state++)
        {
            Lookahead.Step();
            var recurrence = Over(block, state, start, end);
            if (Args->IsComplex)
                Complex.Advance(this, recurrence, block, state++);
            else if (ForgetsFast(recurrence))
                Advance<Off, Off>(recurrence);
            else
                Advance<On, Off>(recurrence);
            if (Args->States > 2 * StatesPerSum
                && (state % StatesPerSum == StatesPerSum - 1 || state == Args->States - 1))
            {
                SetOutputsAside(start, end, isFirst: state < StatesPerSum, isLast: state == Args->States - 1);
            }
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
