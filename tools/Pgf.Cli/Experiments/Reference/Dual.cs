using System.Numerics;
using System.Runtime.CompilerServices;
using Pgf.Native.Cpu;

namespace Pgf.Cli.Experiments.Reference;

/// <summary>
/// A scalar and its tangent. The reference has its own, so that it cannot share a fault with the library's jets.
/// </summary>
internal readonly record struct Dual<T>(T Value, T Tangent)
    where T : IFloatingPointIeee754<T>
{
    [MethodImpl(Jit.Inline)]
    public static Dual<T> operator +(Dual<T> a, Dual<T> b) => new(a.Value + b.Value, a.Tangent + b.Tangent);

    [MethodImpl(Jit.Inline)]
    public static Dual<T> operator -(Dual<T> a, Dual<T> b) => new(a.Value - b.Value, a.Tangent - b.Tangent);

    [MethodImpl(Jit.Inline)]
    public static Dual<T> operator -(Dual<T> a) => new(-a.Value, -a.Tangent);

    [MethodImpl(Jit.Inline)]
    public static Dual<T> operator *(Dual<T> a, Dual<T> b) =>
        new(a.Value * b.Value, (a.Value * b.Tangent) + (a.Tangent * b.Value));

    [MethodImpl(Jit.Inline)]
    public static Dual<T> operator *(Dual<T> a, T factor) => new(a.Value * factor, a.Tangent * factor);

    /// <summary>f of this number, given f and f′ at its value.</summary>
    [MethodImpl(Jit.Inline)]
    public Dual<T> Through(T value, T slope) => new(value, slope * Tangent);

    [MethodImpl(Jit.Inline)]
    public Dual<T> Exp()
    {
        var power = T.Exp(Value);
        return Through(power, power);
    }

    [MethodImpl(Jit.Inline)]
    public Dual<TOther> As<TOther>()
        where TOther : IFloatingPointIeee754<TOther> =>
            new(TOther.CreateTruncating(Value), TOther.CreateTruncating(Tangent));
}
