using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// Runs a strip's states two at a time, as complex numbers. The strip stages, checkpoints and resets them as it does
/// real ones. Where Δ is the same at every step, each state's decay and gain are worked out once a call.
/// </summary>
internal readonly unsafe partial struct ComplexStates<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>The arrays of a chunk's complex numbers: see <see cref="Column"/>.</summary>
    private const int Arrays = (int)Use.Results + 1;

    private readonly DiagonalScanArgs* _args;
    private readonly TJet* _rates;
    private readonly Complex<TJet, TLanes>* _arrays;
    private readonly ComplexCurves<TLanes>* _curves;

    /// <summary><c>[blocks, states / 2]</c>.</summary>
    private readonly Steady* _steady;

    /// <summary>For each of those, the steps that its rotation is over; or zero before its first stretch.</summary>
    private readonly int* _turned;

    public ComplexStates(DiagonalScanArgs* args, int blocks, TJet* rates, TJet* scratch)
    {
        _args = args;
        _rates = rates;
        _arrays = (Complex<TJet, TLanes>*)scratch;
        _curves = (ComplexCurves<TLanes>*)(_arrays + (Arrays * (Chunks.Length + 1)));
        _steady = (Steady*)(_curves + Chunks.Length);
        _turned = (int*)(_steady + (blocks * args->States / 2));
        if (args->IsComplex)
            new Span<int>(_turned, blocks * args->States / 2).Clear();
    }

    private enum Use
    {
        Decays,
        Gains,
        GainSlopes,
        B,
        Weights,
        Readouts,
        Trace,
        TraceCotangents,
        Results,
    }

    private bool IsSteady => !_args->Delta.IsPresent;

    /// <summary>The jets of scratch that it needs.</summary>
    public static long Size(DiagonalScanArgs* args, int blocks)
    {
        long bytes = (Chunks.Length * sizeof(ComplexCurves<TLanes>))
            + ((long)blocks * args->States / 2 * (sizeof(Steady) + sizeof(int)));
        return args->IsComplex ? (2 * Arrays * (Chunks.Length + 1)) + (bytes / sizeof(TJet)) + 1 : 0;
    }

    /// <summary>Runs the state whose real part the view is of, and adds its share to the outputs.</summary>
    [MethodImpl(Jit.Loop)]
    public void Advance(in Strip<TJet, TLanes> strip, in Recurrence<TJet, TLanes> real, int block, int state)
    {
        var loops = Prepare(strip, real, block, state, out _, out _);
        var results = Column(Use.Results);
        var last = new Track<Complex<TJet, TLanes>>(results, varies: false);
        if (!NeedsCarry(strip, real))
        {
            loops.Advance<On, Off>(last, null);
        }
        else if (sizeof(TJet) <= 2 * sizeof(TLanes))
        {
            loops.Advance<On, On>(last, results + 1);
        }
        else
        {
            // Two states of wide jets are more than the registers hold.
            loops.Advance<On, Off>(last, null);
            loops.Advance<Off, On>(last, results + 1);
        }

        HandOn(strip, real, backwards: false);
    }

    private static bool NeedsCarry(in Strip<TJet, TLanes> strip, in Recurrence<TJet, TLanes> real) =>
        Rotation<TLanes>.IsNeeded && !strip.ForgetsFast(real);

    [MethodImpl(Jit.Loop)]
    private static void MultiplyAdd(Complex<TJet, TLanes>* a, Complex<TJet, TLanes>* b, Complex<TJet, TLanes>* sum) =>
        *sum = a->Fma(*b, *sum);

    /// <summary>An array with a number for each step of a chunk, and one more.</summary>
    [MethodImpl(Jit.Inline)]
    private Complex<TJet, TLanes>* Column(Use use) => _arrays + ((int)use * (Chunks.Length + 1));

    [MethodImpl(Jit.Inline)]
    private long IndexOf(in Recurrence<TJet, TLanes> real) => (real.Rate - _rates) / 2;

    /// <summary>
    /// Takes the state, or its cotangent, across the stretch. The results hold the plain loop's, and then the run from
    /// zero. See <see cref="Carry{TJet, TLanes}"/>.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    private void HandOn(in Strip<TJet, TLanes> strip, in Recurrence<TJet, TLanes> real, bool backwards)
    {
        Complex<TJet, TLanes>* results = Column(Use.Results), rate = (Complex<TJet, TLanes>*)real.Rate;
        if (!NeedsCarry(strip, real))
        {
            Carry<TJet, TLanes>.Plain(results->Re, real.State, real.Remainder);
            Carry<TJet, TLanes>.Plain(results->Im, real.State + 1, real.Remainder + 1);
            return;
        }

        var steady = _steady + IndexOf(real);
        if (!IsSteady || _turned[IndexOf(real)] != real.Length)
            Rotation<TLanes>.Find(rate, real.Steps, real.Length, &steady->Turn);
        _turned[IndexOf(real)] = real.Length;
        if (TJet.Order > 0)
        {
            // The decay's derivatives join the local state, and then every plane turns alike.
            _curves->Exp = steady->Turn.Rounded;
            ComplexCurves<TLanes>.ExpandDecays<TJet, On>(_curves, rate, (Step<TJet>*)real.Duration, 1, results);
            if (backwards)
                *results = results->Conjugate();
            MultiplyAdd(results, (Complex<TJet, TLanes>*)real.State, results + 1);
        }

        (backwards ? steady->Turn.Conjugate() : steady->Turn)
            .Apply((TLanes*)real.State, (TLanes*)real.Remainder, (TLanes*)(results + 1), sizeof(TJet) / sizeof(TLanes));
    }
}
