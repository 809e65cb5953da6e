using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans;

/// <summary>The exponential and φ₁ at a complex x = ΔA, as plain numbers, and the jets that follow from them.</summary>
internal unsafe struct ComplexCurves<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>eˣ, which is its own derivative.</summary>
    public Complex<Real<TLanes>, TLanes> Exp;

    /// <summary>φ₁, and its first two derivatives.</summary>
    public Complex<Real<TLanes>, TLanes> Gain;
    public Complex<Real<TLanes>, TLanes> GainFirst;
    public Complex<Real<TLanes>, TLanes> GainSecond;

    /// <summary>Sets <see cref="Exp"/> for each step.</summary>
    [MethodImpl(Jit.Loop)]
    public static void FindDecays<TJet>(
        ComplexCurves<TLanes>* curves, Complex<TJet, TLanes>* rate, Step<TJet>* steps, int length)
        where TJet : unmanaged, IJet<TJet, TLanes>
    {
        TLanes damping = TJet.Value(rate->Re), frequency = TJet.Value(rate->Im);
        var piRoundedAway =
            TLanes.Splat(TLanes.ElementSize == sizeof(float) ? Math.PI - (float)Math.PI : 1.2246467991474e-16);
        for (int t = 0; t < length; t++)
        {
            // Half turns come off the exact product Δ·ω, so that a fast oscillation loses no digits of its phase.
            var delta = TJet.Value(steps[t].Delta);
            var phase = delta * frequency;
            var turns = TLanes.Round(phase * TLanes.Splat(1 / Math.PI));
            var lost = TLanes.Fma(delta, frequency, -phase) - (turns * piRoundedAway);
            var angle = TLanes.Fma(turns, TLanes.Splat(-Math.PI), phase) + lost;
            var odd = TLanes.Fma(TLanes.Round(turns * TLanes.Splat(0.5)), TLanes.Splat(-2), turns);
            var size = Elementary<TLanes>.Exp(delta * damping) * TLanes.Fma(odd * odd, TLanes.Splat(-2), 1);
            var square = angle * angle;
            curves[t].Exp =
                Number(size * Series<TLanes>.Cosine(square), size * (angle * Series<TLanes>.SineRatio(square)));
        }
    }

    /// <summary>Sets φ₁ and its derivatives from <see cref="Exp"/>, as in <see cref="Phi1{TLanes}"/>.</summary>
    [MethodImpl(Jit.Loop)]
    public static void FindGains<TJet>(
        ComplexCurves<TLanes>* curves, Complex<TJet, TLanes>* rate, Step<TJet>* steps, int length)
        where TJet : unmanaged, IJet<TJet, TLanes>
    {
        TLanes one = TLanes.Splat(1), damping = TJet.Value(rate->Re), frequency = TJet.Value(rate->Im);
        for (var curve = curves; curve < curves + length; curve++, steps++)
        {
            TLanes re = TJet.Value(steps->Delta) * damping, im = TJet.Value(steps->Delta) * frequency;
            var norm = TLanes.Fma(re, re, im * im);
            var scale = one / norm;
            var inverse = Number(re * scale, -im * scale);
            curve->Gain = (curve->Exp - Number(one, default)) * inverse;
            curve->GainFirst = (curve->Exp - curve->Gain) * inverse;
            curve->GainSecond = (curve->Exp - (curve->GainFirst + curve->GainFirst)) * inverse;
            if (!TLanes.AllLess(one, norm))
                FindShortGain(curve, &steps->Delta, rate);
        }
    }

    /// <summary>exp(Δ·A) for each step, or with <typeparamref name="TLessValue"/> its derivatives alone.</summary>
    [MethodImpl(Jit.Loop)]
    public static void ExpandDecays<TJet, TLessValue>(
        ComplexCurves<TLanes>* curves,
        Complex<TJet, TLanes>* rate,
        Step<TJet>* steps,
        int length,
        Complex<TJet, TLanes>* decays)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLessValue : struct, ISwitch
    {
        for (int t = 0; t < length; t++)
        {
            decays[t] = *rate * steps[t].Delta;
            if (TJet.Order == 2)
            {
                ChainTwice(
                    decays + t,
                    typeof(TLessValue) == typeof(On) ? default : curves[t].Exp,
                    &curves[t].Exp,
                    &curves[t].Exp);
            }
            else
            {
                decays[t] = decays[t].Chain(typeof(TLessValue) == typeof(On) ? default : curves[t].Exp, curves[t].Exp);
            }
        }
    }

    /// <summary>
    /// The gain Δ·φ₁(ΔA) for each step. Its slope in Δ is the decay, where the product rule would give φ₁ + ΔAφ₁′,
    /// which cancels. So Δ is held at its value first, and its change δ then adds δ·exp((Δ + δ/2)·A), which is exact
    /// to second order.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    public static void ExpandGains<TJet>(
        ComplexCurves<TLanes>* curves,
        Complex<TJet, TLanes>* rate,
        Step<TJet>* steps,
        int length,
        Complex<TJet, TLanes>* gains)
        where TJet : unmanaged, IJet<TJet, TLanes>
    {
        for (int t = 0; t < length; t++)
        {
            var held = TJet.Value(steps[t].Delta);
            gains[t] = rate->Scale(held);
            if (TJet.Order == 2)
                ChainTwice(gains + t, curves[t].Gain, &curves[t].GainFirst, &curves[t].GainSecond);
            else
                gains[t] = gains[t].Chain(curves[t].Gain, curves[t].GainFirst);
            gains[t] = gains[t].Scale(held);
            if (TJet.Order > 0)
                AddChange(curves + t, rate, &steps[t].Delta, gains + t);
        }
    }

    /// <summary>The gain's derivative in A, Δ²·φ₁′(ΔA), for each step. Its slope in Δ is Δ times the decay.</summary>
    [MethodImpl(Jit.Loop)]
    public static void ExpandSlopes<TJet>(
        ComplexCurves<TLanes>* curves,
        Complex<TJet, TLanes>* rate,
        Step<TJet>* steps,
        int length,
        Complex<TJet, TLanes>* slopes)
        where TJet : unmanaged, IJet<TJet, TLanes>
    {
        for (int t = 0; t < length; t++)
        {
            var held = TJet.Value(steps[t].Delta);
            slopes[t] = rate->Scale(held).Chain(curves[t].GainFirst, curves[t].GainSecond).Scale(held);
            if (TJet.Order > 0)
                AddChange(curves + t, rate, &steps[t].Delta, slopes + t);
            slopes[t] = slopes[t].Scale(held);
        }
    }

    [MethodImpl(Jit.Inline)]
    private static Complex<Real<TLanes>, TLanes> Number(TLanes re, TLanes im) =>
        new(Real<TLanes>.Constant(re), Real<TLanes>.Constant(im));

    [MethodImpl(Jit.Loop)]
    private static void ChainTwice<TJet>(
        Complex<TJet, TLanes>* x,
        in Complex<Real<TLanes>, TLanes> f,
        Complex<Real<TLanes>, TLanes>* first,
        Complex<Real<TLanes>, TLanes>* second)
        where TJet : unmanaged, IJet<TJet, TLanes> => *x = x->Chain(f, *first) + x->Bend(*second);

    [MethodImpl(Jit.Loop)]
    private static void AddChange<TJet>(
        ComplexCurves<TLanes>* curve, Complex<TJet, TLanes>* rate, TJet* delta, Complex<TJet, TLanes>* sum)
        where TJet : unmanaged, IJet<TJet, TLanes>
    {
        var change = *delta - TJet.Constant(TJet.Value(*delta));
        if (TJet.Order == 2)
        {
            var midway = *rate * (*delta - TJet.Scale(change, TLanes.Splat(0.5)));
            *sum = midway.Chain(curve->Exp, curve->Exp).Fma(change, *sum);
        }
        else
        {
            TLanes re = Real<TLanes>.Value(curve->Exp.Re), im = Real<TLanes>.Value(curve->Exp.Im);
            *sum += new Complex<TJet, TLanes>(TJet.Scale(change, re), TJet.Scale(change, im));
        }
    }

    /// <summary>Replaces the gains in the lanes where |x| is below 1.</summary>
    [MethodImpl(Jit.Loop)]
    private static void FindShortGain<TJet>(ComplexCurves<TLanes>* curve, TJet* delta, Complex<TJet, TLanes>* rate)
        where TJet : unmanaged, IJet<TJet, TLanes>
    {
        TLanes re = TJet.Value(*delta) * TJet.Value(rate->Re), im = TJet.Value(*delta) * TJet.Value(rate->Im);
        var norm = TLanes.Fma(re, re, im * im);

        // Since x² = 2·Re x·x − |x|², a real series at a complex point takes only real arithmetic.
        TLanes next = default, afterNext = default;
        for (int power = TLanes.ElementSize == sizeof(float) ? 10 : Taylor.Phi1Second.Length - 1; power > 0; power--)
        {
            var term = TLanes.Fma(-norm, afterNext, Taylor.Phi1Second[power]);
            (next, afterNext) = (TLanes.Fma(re + re, next, term), next);
        }

        var second = Number(TLanes.Fma(re, next, TLanes.Fma(-norm, afterNext, 1.0 / 3)), im * next);
        var x = Number(re, im);
        var first = (curve->Exp - (x * second)) * Real<TLanes>.Constant(TLanes.Splat(0.5));
        Replace(&curve->Gain, curve->Exp - (x * first), norm);
        Replace(&curve->GainFirst, first, norm);
        Replace(&curve->GainSecond, second, norm);
    }

    [MethodImpl(Jit.Inline)]
    private static void Replace(
        Complex<Real<TLanes>, TLanes>* far, Complex<Real<TLanes>, TLanes> near, TLanes norm) => *far = new(
        Real<TLanes>.IfLess(norm, TLanes.Splat(1), near.Re, far->Re),
        Real<TLanes>.IfLess(norm, TLanes.Splat(1), near.Im, far->Im));
}
