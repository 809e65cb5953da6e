using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans;

// The adjoint has the real scan's formulas, with each factor conjugated.
internal readonly unsafe partial struct ComplexStates<TJet, TLanes>
{
    /// <summary>
    /// Runs a state forward again from its block's starting states, or zero for null, and takes its cotangent back.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    public void Retreat(
        in Strip<TJet, TLanes> strip,
        in Recurrence<TJet, TLanes> real,
        (int Block, int State) place,
        TJet* starts,
        in Cotangents cotangents)
    {
        var (block, state) = place;
        var loops = Prepare(strip, real, block, state, out var gains, out var b);
        Complex<TJet, TLanes>* before = Column(Use.Trace), dTrace = Column(Use.TraceCotangents);
        Complex<TJet, TLanes>* shares = Column(Use.Results);
        *before = starts == null ? default : *(Complex<TJet, TLanes>*)(starts + state);
        (loops with { State = before }).Advance<On, Off>(new(before + 1, varies: true), null);
        loops.Retreat(cotangents.Steps, dTrace, Column(Use.Results));
        HandOn(strip, real, backwards: true);

        DiagonalScanArgs* targets = cotangents.Operands;
        if (targets->B.IsPresent || targets->ChannelB.IsPresent)
        {
            loops.PullToB(gains, dTrace, shares);
            Deposit(strip, place, real.Length, &targets->ChannelB, &cotangents.Couplings->B);
        }

        if (targets->C.IsPresent || targets->ChannelC.IsPresent)
        {
            loops.PullToC(cotangents.Steps, before + 1, shares);
            Deposit(strip, place, real.Length, &targets->ChannelC, &cotangents.Couplings->C);
        }

        var slopes = IsSteady ? &_steady[IndexOf(real)].GainSlope : Column(Use.GainSlopes);
        loops.Differentiate(cotangents.Steps, dTrace, before, b, gainHasDelta: !_args->InputHasDelta);
        var weightSlopes = Product(new(slopes, !IsSteady), b, shares, real.Length);
        loops.PullToRate(cotangents.Steps, dTrace, before, weightSlopes, (Complex<TJet, TLanes>*)cotangents.Rate);
    }

    /// <summary>
    /// Adds the steps' shares of a cotangent to the channels' own if that is present, and else to the steps'.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    private void Deposit(
        in Strip<TJet, TLanes> strip, (int Block, int State) place, int length, Operand* own, TJet* ofSteps)
    {
        var shares = Column(Use.Results);
        if (!own->IsPresent)
        {
            for (int t = 0; t < length; t++)
            {
                ofSteps[2 * t] += shares[t].Re;
                ofSteps[2 * (Chunks.Length + t)] += shares[t].Im;
            }

            return;
        }

        Complex<TJet, TLanes> sum = default;
        for (int t = 0; t < length; t++)
            sum += shares[t];
        *shares = sum;
        long at = strip.SequenceOffset(own, place.Block) + (place.State * strip.StateBytes);
        Columns<TJet, TLanes>.Add(own, at, strip.StateBytes, strip.Lanes(place.Block), (TJet*)shares, 2);
    }

    /// <summary>What the adjoint of one state over one stretch adds to. The last three are the real part's.</summary>
    public struct Cotangents
    {
        public DiagonalScanArgs* Operands;
        public Step<TJet>* Steps;
        public Coupling<TJet>* Couplings;
        public TJet* Rate;
    }
}
