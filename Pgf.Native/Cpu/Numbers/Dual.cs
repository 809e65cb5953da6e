using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>
/// x + ẋ·ε with ε² = 0. So (ab)˙ = aḃ + ȧb, and f(x)˙ = f′(x)·ẋ.
/// </summary>
internal readonly unsafe struct Dual<TLanes> : IJet<Dual<TLanes>, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private readonly TLanes _value;
    private readonly TLanes _tangent;

    [MethodImpl(Jit.Inline)]
    private Dual(TLanes value, TLanes tangent)
    {
        _value = value;
        _tangent = tangent;
    }

    public static int Order => 1;

    [MethodImpl(Jit.Inline)]
    public static TLanes Value(Dual<TLanes> x) => x._value;

    [MethodImpl(Jit.Inline)]
    public static Dual<TLanes> Constant(TLanes value) => new(value, default);

    [MethodImpl(Jit.Inline)]
    public static Dual<TLanes> operator +(Dual<TLanes> a, Dual<TLanes> b) =>
        new(a._value + b._value, a._tangent + b._tangent);

    [MethodImpl(Jit.Inline)]
    public static Dual<TLanes> operator -(Dual<TLanes> a, Dual<TLanes> b) =>
        new(a._value - b._value, a._tangent - b._tangent);

    [MethodImpl(Jit.Inline)]
    public static Dual<TLanes> operator *(Dual<TLanes> a, Dual<TLanes> b) =>
        new(a._value * b._value, TLanes.Fma(a._value, b._tangent, a._tangent * b._value));

    [MethodImpl(Jit.Inline)]
    public static Dual<TLanes> Fma(Dual<TLanes> a, Dual<TLanes> b, Dual<TLanes> c) => new(
        TLanes.Fma(a._value, b._value, c._value),
        TLanes.Fma(a._value, b._tangent, TLanes.Fma(a._tangent, b._value, c._tangent)));

    [MethodImpl(Jit.Inline)]
    public static Dual<TLanes> Scale(Dual<TLanes> x, TLanes factor) => new(x._value * factor, x._tangent * factor);

    [MethodImpl(Jit.Inline)]
    public static Dual<TLanes> Chain(Dual<TLanes> x, TLanes f, TLanes first, TLanes second) =>
        new(f, first * x._tangent);

    [MethodImpl(Jit.Inline)]
    public static Dual<TLanes> EachPlane<TOperation>(Dual<TLanes> x, TOperation operation)
        where TOperation : struct, IPlaneOperation<TLanes> =>
        new(operation.Apply(0, x._value), operation.Apply(1, x._tangent));

    [MethodImpl(Jit.Inline)]
    public static Dual<TLanes> IfLess(TLanes a, TLanes b, Dual<TLanes> less, Dual<TLanes> otherwise) =>
        new(TLanes.IfLess(a, b, less._value, otherwise._value), TLanes.IfLess(a, b, less._tangent, otherwise._tangent));

    [MethodImpl(Jit.Inline)]
    public static Dual<TLanes> Broadcast(byte* lane) =>
        new(TLanes.Broadcast(lane), TLanes.Broadcast(lane + sizeof(TLanes)));
}
