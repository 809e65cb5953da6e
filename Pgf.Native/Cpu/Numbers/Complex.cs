using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>A complex number over any jet. In memory it is its real part, then its imaginary part.</summary>
[method: MethodImpl(Jit.Inline)]
internal readonly struct Complex<TJet, TLanes>(TJet re, TJet im)
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public readonly TJet Re = re;
    public readonly TJet Im = im;

    [MethodImpl(Jit.Inline)]
    public static Complex<TJet, TLanes> operator +(Complex<TJet, TLanes> a, Complex<TJet, TLanes> b) =>
        new(a.Re + b.Re, a.Im + b.Im);

    [MethodImpl(Jit.Inline)]
    public static Complex<TJet, TLanes> operator -(Complex<TJet, TLanes> a, Complex<TJet, TLanes> b) =>
        new(a.Re - b.Re, a.Im - b.Im);

    [MethodImpl(Jit.Inline)]
    public static Complex<TJet, TLanes> operator *(Complex<TJet, TLanes> a, TJet b) => new(a.Re * b, a.Im * b);

    [MethodImpl(Jit.Inline)]
    public static Complex<TJet, TLanes> operator *(Complex<TJet, TLanes> a, Complex<TJet, TLanes> b) =>
        new((a.Re * b.Re) - (a.Im * b.Im), TJet.Fma(a.Re, b.Im, a.Im * b.Re));

    /// <summary>this·b + c.</summary>
    [MethodImpl(Jit.Inline)]
    public Complex<TJet, TLanes> Fma(Complex<TJet, TLanes> b, Complex<TJet, TLanes> c) =>
        new(TJet.Fma(Re, b.Re, c.Re) - (Im * b.Im), TJet.Fma(Re, b.Im, TJet.Fma(Im, b.Re, c.Im)));

    /// <inheritdoc cref="Fma(Complex{TJet, TLanes}, Complex{TJet, TLanes})"/>
    [MethodImpl(Jit.Inline)]
    public Complex<TJet, TLanes> Fma(TJet b, Complex<TJet, TLanes> c) =>
        new(TJet.Fma(Re, b, c.Re), TJet.Fma(Im, b, c.Im));

    /// <summary>The adjoint of multiplying by this number: its conjugate times a cotangent.</summary>
    [MethodImpl(Jit.Inline)]
    public Complex<TJet, TLanes> PullBack(Complex<TJet, TLanes> b) =>
        new(TJet.Fma(Re, b.Re, Im * b.Im), (Re * b.Im) - (Im * b.Re));

    /// <summary>The real part of <see cref="PullBack"/>, plus a sum.</summary>
    [MethodImpl(Jit.Inline)]
    public TJet Dot(Complex<TJet, TLanes> b, TJet sum) => TJet.Fma(Re, b.Re, TJet.Fma(Im, b.Im, sum));

    [MethodImpl(Jit.Inline)]
    public Complex<TJet, TLanes> Conjugate() => new(Re, default(TJet) - Im);

    /// <summary>The product with a real constant.</summary>
    [MethodImpl(Jit.Inline)]
    public Complex<TJet, TLanes> Scale(TLanes factor) => new(TJet.Scale(Re, factor), TJet.Scale(Im, factor));

    /// <summary>f(this) to first order, given f and f′ at the value, for an analytic f.</summary>
    [MethodImpl(Jit.Inline)]
    public Complex<TJet, TLanes> Chain(Complex<Real<TLanes>, TLanes> f, Complex<Real<TLanes>, TLanes> first)
    {
        TLanes along = Real<TLanes>.Value(first.Re), across = Real<TLanes>.Value(first.Im);
        return new(
            TJet.Chain(Re, Real<TLanes>.Value(f.Re), along, default) - TJet.Chain(Im, default, across, default),
            TJet.Chain(Im, Real<TLanes>.Value(f.Im), along, default) + TJet.Chain(Re, default, across, default));
    }

    /// <summary>What f″ adds to <see cref="Chain"/>: half of it, times the square of this less its value.</summary>
    [MethodImpl(Jit.Inline)]
    public Complex<TJet, TLanes> Bend(Complex<Real<TLanes>, TLanes> second)
    {
        TLanes along = Real<TLanes>.Value(second.Re), across = Real<TLanes>.Value(second.Im), one = TLanes.Splat(1);
        var re = TJet.Chain(Re, default, default, one) - TJet.Chain(Im, default, default, one);
        var im = TJet.Chain(Re, default, one, default) * TJet.Chain(Im, default, one, default);
        return new(
            TJet.Scale(re, along) - TJet.Scale(im, across), TJet.Scale(re, across) + TJet.Scale(im, along));
    }
}
