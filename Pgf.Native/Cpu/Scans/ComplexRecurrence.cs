using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans;

/// <summary>A number for each step, or one that serves them all.</summary>
internal readonly unsafe struct Track<T>(T* first, bool varies)
    where T : unmanaged
{
    private readonly nint _mask = varies ? -1 : 0;

    public bool Varies => _mask != 0;

    public ref T this[nint step]
    {
        [MethodImpl(Jit.Inline)]
        get => ref first[step & _mask];
    }
}

/// <summary>
/// The inner loops of <see cref="Recurrence{TJet, TLanes}"/> for one complex state. A complex product is four of a
/// jet's, so the coefficients are worked out beforehand, and the adjoint takes several short passes.
/// </summary>
internal unsafe struct ComplexRecurrence<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public Step<TJet>* Steps;
    public int Length;
    public Complex<TJet, TLanes>* Rate;
    public Complex<TJet, TLanes>* State;
    public Track<Complex<TJet, TLanes>> Decays;

    /// <summary>The gain times B.</summary>
    public Track<Complex<TJet, TLanes>> Weights;

    /// <summary>The conjugate of C.</summary>
    public Track<Complex<TJet, TLanes>> Readouts;

    /// <summary>
    /// Runs the steps. With outputs, it adds to them and leaves the state after each step in <paramref name="trace"/>.
    /// With a local state, it runs that from zero.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    public readonly void Advance<TOutputs, TLocal>(Track<Complex<TJet, TLanes>> trace, Complex<TJet, TLanes>* result)
        where TOutputs : struct, ISwitch
        where TLocal : struct, ISwitch
    {
        Track<Complex<TJet, TLanes>> decays = Decays, weights = Weights, readouts = Readouts;
        Complex<TJet, TLanes> h = *State, local = default;
        var step = Steps;
        for (nint t = 0, length = Length; t < length; t++, step++)
        {
            var drive = weights[t] * step->Input;
            if (typeof(TLocal) == typeof(On))
                local = decays[t].Fma(local, drive);
            if (typeof(TOutputs) == typeof(On))
            {
                trace[t] = h = decays[t].Fma(h, drive);
                step->Y = readouts[t].Dot(h, step->Y);
            }
        }

        if (typeof(TLocal) == typeof(On))
            *result = local;
    }

    /// <summary>
    /// Takes the state's cotangent, which <see cref="State"/> now points at, back over the steps. It records the
    /// cotangent after each, and gives that before the first: all of it, and then the part from these steps alone.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    public readonly void Retreat(Step<TJet>* dSteps, Complex<TJet, TLanes>* dTrace, Complex<TJet, TLanes>* results)
    {
        Track<Complex<TJet, TLanes>> decays = Decays, readouts = Readouts;
        Complex<TJet, TLanes> dh = *State, local = default;
        for (nint t = Length - 1; t >= 0; t--)
        {
            var drive = readouts[t] * dSteps[t].Y;
            dTrace[t] = dh += drive;
            dh = decays[t].PullBack(dh);
            local = decays[t].PullBack(local + drive);
        }

        results[0] = dh;
        results[1] = local;
    }

    /// <summary>
    /// Turns the state before each step into the cotangent of its decay's exponent, given the state's cotangent after
    /// each. It adds to the cotangents of the inputs, and through the gain to those of Δ.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    public readonly void Differentiate(
        Step<TJet>* dSteps,
        Complex<TJet, TLanes>* dTrace,
        Complex<TJet, TLanes>* before,
        Track<Complex<TJet, TLanes>> b,
        bool gainHasDelta)
    {
        Track<Complex<TJet, TLanes>> decays = Decays, weights = Weights;
        for (nint t = 0; t < Length; t++)
        {
            var dBefore = decays[t].PullBack(dTrace[t]);
            dSteps[t].Input = weights[t].Dot(dTrace[t], dSteps[t].Input);
            before[t] = before[t].PullBack(dBefore);
            if (gainHasDelta)
                dSteps[t].Delta = TJet.Fma(b[t].Dot(dBefore, default), Steps[t].Input, dSteps[t].Delta);
        }
    }

    /// <summary>Adds to the cotangents of Δ and A, given those of the exponents and the weights' slopes in A.</summary>
    [MethodImpl(Jit.Loop)]
    public readonly void PullToRate(
        Step<TJet>* dSteps,
        Complex<TJet, TLanes>* dTrace,
        Complex<TJet, TLanes>* dExponents,
        Track<Complex<TJet, TLanes>> slopes,
        Complex<TJet, TLanes>* dRate)
    {
        Complex<TJet, TLanes> sum = default;
        for (nint t = 0; t < Length; t++)
        {
            dSteps[t].Delta = Rate->Dot(dExponents[t], dSteps[t].Delta);
            sum += dExponents[t].Fma(Steps[t].Delta, slopes[t].PullBack(dTrace[t]) * Steps[t].Input);
        }

        *dRate += sum;
    }

    /// <summary>Each step's share of B's cotangent.</summary>
    [MethodImpl(Jit.Loop)]
    public readonly void PullToB(
        Track<Complex<TJet, TLanes>> gains, Complex<TJet, TLanes>* dTrace, Complex<TJet, TLanes>* shares)
    {
        for (nint t = 0; t < Length; t++)
            shares[t] = gains[t].PullBack(dTrace[t]) * Steps[t].Input;
    }

    /// <summary>Each step's share of C's cotangent.</summary>
    [MethodImpl(Jit.Loop)]
    public readonly void PullToC(Step<TJet>* dSteps, Complex<TJet, TLanes>* trace, Complex<TJet, TLanes>* shares)
    {
        for (nint t = 0; t < Length; t++)
            shares[t] = trace[t].Conjugate() * dSteps[t].Y;
    }
}
