using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>A value with no derivative.</summary>
internal readonly unsafe struct Real<TLanes> : IJet<Real<TLanes>, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private readonly TLanes _value;

    [MethodImpl(Jit.Inline)]
    private Real(TLanes value)
    {
        _value = value;
    }

    public static int Order => 0;

    [MethodImpl(Jit.Inline)]
    public static TLanes Value(Real<TLanes> x) => x._value;

    [MethodImpl(Jit.Inline)]
    public static Real<TLanes> Constant(TLanes value) => new(value);

    [MethodImpl(Jit.Inline)]
    public static Real<TLanes> operator +(Real<TLanes> a, Real<TLanes> b) => new(a._value + b._value);

    [MethodImpl(Jit.Inline)]
    public static Real<TLanes> operator -(Real<TLanes> a, Real<TLanes> b) => new(a._value - b._value);

    [MethodImpl(Jit.Inline)]
    public static Real<TLanes> operator *(Real<TLanes> a, Real<TLanes> b) => new(a._value * b._value);

    [MethodImpl(Jit.Inline)]
    public static Real<TLanes> Fma(Real<TLanes> a, Real<TLanes> b, Real<TLanes> c) =>
        new(TLanes.Fma(a._value, b._value, c._value));

    [MethodImpl(Jit.Inline)]
    public static Real<TLanes> Scale(Real<TLanes> x, TLanes factor) => new(x._value * factor);

    [MethodImpl(Jit.Inline)]
    public static Real<TLanes> Chain(Real<TLanes> x, TLanes f, TLanes first, TLanes second) => new(f);

    [MethodImpl(Jit.Inline)]
    public static Real<TLanes> EachPlane<TOperation>(Real<TLanes> x, TOperation operation)
        where TOperation : struct, IPlaneOperation<TLanes> => new(operation.Apply(0, x._value));

    [MethodImpl(Jit.Inline)]
    public static Real<TLanes> IfLess(TLanes a, TLanes b, Real<TLanes> less, Real<TLanes> otherwise) =>
        new(TLanes.IfLess(a, b, less._value, otherwise._value));

    [MethodImpl(Jit.Inline)]
    public static Real<TLanes> Broadcast(byte* lane) => new(TLanes.Broadcast(lane));
}
