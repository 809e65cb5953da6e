using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>
/// The polynomials behind the elementary functions. In float32 each interpolates its function at the Chebyshev points
/// of its range, with the relative error stated. In float64 each is the Taylor series, cut below 1e-16.
/// </summary>
internal static class Series<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public const double Exp2Term1 = 0.693147182, Exp2Term2 = 0.240226507, Exp2Term3 = 5.55035695e-2;
    public const double Exp2Term4 = 9.61808302e-3, Exp2Term5 = 1.33908633e-3, Exp2Term6 = 1.54531634e-4;

    /// <summary>(2ᶠ − 1)/f for |f| ≤ ½, within 2.3e-8.</summary>
    [MethodImpl(Jit.Inline)]
    public static TLanes Exp2Ratio(TLanes f)
    {
        if (TLanes.ElementSize == sizeof(double))
            return Horner(f, Taylor.Exp2Ratio);
        var p = TLanes.Fma(TLanes.Fma(TLanes.Splat(Exp2Term6), f, Exp2Term5), f, Exp2Term4);
        return TLanes.Fma(TLanes.Fma(TLanes.Fma(p, f, Exp2Term3), f, Exp2Term2), f, Exp2Term1);
    }

    /// <summary>2·atanh(s)/s as a function of z = s², for z ≤ 1/9, within 8e-9.</summary>
    [MethodImpl(Jit.Inline)]
    public static TLanes AtanhRatio(TLanes z)
    {
        if (TLanes.ElementSize == sizeof(double))
            return Horner(z, Taylor.AtanhRatio);
        var p = TLanes.Fma(TLanes.Fma(TLanes.Splat(0.281577796), z, 0.279651582), z, 0.400245965);
        return TLanes.Fma(TLanes.Fma(p, z, 0.666663229), z, 2);
    }

    /// <summary>φ₁(x) for |x| ≤ 1, within 7e-8.</summary>
    [MethodImpl(Jit.Inline)]
    public static TLanes Phi1(TLanes x)
    {
        if (TLanes.ElementSize == sizeof(double))
            return Horner(x, Taylor.Phi1);
        var p = TLanes.Fma(TLanes.Fma(TLanes.Splat(2.53585131e-5), x, 2.03993579e-4), x, 1.38853968e-3);
        p = TLanes.Fma(TLanes.Fma(TLanes.Fma(p, x, 8.329832e-3), x, 4.1666735e-2), x, 0.166667372);
        return TLanes.Fma(TLanes.Fma(p, x, 0.5), x, 1);
    }

    /// <summary>φ₁′(x) for |x| ≤ 1, within 2e-7.</summary>
    [MethodImpl(Jit.Inline)]
    public static TLanes Phi1First(TLanes x)
    {
        if (TLanes.ElementSize == sizeof(double))
            return Horner(x, Taylor.Phi1First);
        var p = TLanes.Fma(TLanes.Fma(TLanes.Splat(2.25522326e-5), x, 1.78635062e-4), x, 1.19015865e-3);
        p = TLanes.Fma(TLanes.Fma(TLanes.Fma(p, x, 6.94129197e-3), x, 3.33333984e-2), x, 0.125000626);
        return TLanes.Fma(TLanes.Fma(p, x, 0.333333343), x, 0.5);
    }

    /// <summary>φ₁″(x) for |x| ≤ 1, within 1.2e-7.</summary>
    [MethodImpl(Jit.Inline)]
    public static TLanes Phi1Second(TLanes x)
    {
        if (TLanes.ElementSize == sizeof(double))
            return Horner(x, Taylor.Phi1Second);
        var p = TLanes.Fma(TLanes.Fma(TLanes.Splat(2.03055115e-5), x, 1.58889117e-4), x, 1.04137557e-3);
        p = TLanes.Fma(TLanes.Fma(TLanes.Fma(p, x, 5.94951445e-3), x, 2.77778357e-2), x, 0.100000575);
        return TLanes.Fma(TLanes.Fma(p, x, 0.25), x, 0.333333313);
    }

    /// <summary>cos s as a function of z = s², for |s| ≤ π/2, within an absolute 2e-8.</summary>
    [MethodImpl(Jit.Inline)]
    public static TLanes Cosine(TLanes z)
    {
        if (TLanes.ElementSize == sizeof(double))
            return Horner(z, Taylor.Cosine);
        var p = TLanes.Fma(TLanes.Fma(TLanes.Splat(-2.6272761e-07), z, 2.47734988e-05), z, -0.00138886378);
        return TLanes.Fma(TLanes.Fma(TLanes.Fma(p, z, 0.0416666605), z, -0.5), z, 1);
    }

    /// <summary>sin(s)/s as a function of z = s², for |s| ≤ π/2, within 2e-8.</summary>
    [MethodImpl(Jit.Inline)]
    public static TLanes SineRatio(TLanes z)
    {
        if (TLanes.ElementSize == sizeof(double))
            return Horner(z, Taylor.SineRatio);
        var p = TLanes.Fma(TLanes.Fma(TLanes.Splat(-2.40610323e-08), z, 2.75356274e-06), z, -0.000198410751);
        return TLanes.Fma(TLanes.Fma(TLanes.Fma(p, z, 0.00833333284), z, -0.166666672), z, 1);
    }

    [MethodImpl(Jit.Inline)]
    private static TLanes Horner(TLanes x, double[] coefficients)
    {
        var sum = TLanes.Splat(coefficients[^1]);
        for (int power = coefficients.Length - 2; power >= 0; power--)
            sum = TLanes.Fma(sum, x, coefficients[power]);
        return sum;
    }
}

/// <summary>Taylor coefficients, lowest power first.</summary>
internal static class Taylor
{
    public static readonly double[] Exp2Ratio = Terms(13, k => Math.Pow(Math.Log(2), k + 1) / Factorial(k + 1));
    public static readonly double[] AtanhRatio = Terms(17, k => 2.0 / ((2 * k) + 1));
    public static readonly double[] Phi1 = Terms(18, k => 1 / (Factorial(k) * (k + 1)));
    public static readonly double[] Phi1First = Terms(18, k => 1 / (Factorial(k) * (k + 2)));
    public static readonly double[] Phi1Second = Terms(18, k => 1 / (Factorial(k) * (k + 3)));
    public static readonly double[] Cosine = Terms(12, k => Math.Pow(-1, k) / Factorial(2 * k));
    public static readonly double[] SineRatio = Terms(11, k => Math.Pow(-1, k) / Factorial((2 * k) + 1));

    private static double[] Terms(int count, Func<int, double> term) => [.. Enumerable.Range(0, count).Select(term)];

    private static double Factorial(int n) => n < 2 ? 1 : n * Factorial(n - 1);
}
