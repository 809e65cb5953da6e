using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>A dual number with four tangents, each of which follows the rules of <see cref="Dual{TLanes}"/>.</summary>
internal readonly unsafe struct Fan<TLanes> : IJet<Fan<TLanes>, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private readonly TLanes _value;
    private readonly TLanes _t1;
    private readonly TLanes _t2;
    private readonly TLanes _t3;
    private readonly TLanes _t4;

    [MethodImpl(Jit.Inline)]
    private Fan(TLanes value, TLanes t1, TLanes t2, TLanes t3, TLanes t4)
    {
        _value = value;
        _t1 = t1;
        _t2 = t2;
        _t3 = t3;
        _t4 = t4;
    }

    public static int Order => 1;

    [MethodImpl(Jit.Inline)]
    public static TLanes Value(Fan<TLanes> x) => x._value;

    [MethodImpl(Jit.Inline)]
    public static Fan<TLanes> Constant(TLanes value) => new(value, default, default, default, default);

    [MethodImpl(Jit.Inline)]
    public static Fan<TLanes> operator +(Fan<TLanes> a, Fan<TLanes> b) =>
        new(a._value + b._value, a._t1 + b._t1, a._t2 + b._t2, a._t3 + b._t3, a._t4 + b._t4);

    [MethodImpl(Jit.Inline)]
    public static Fan<TLanes> operator -(Fan<TLanes> a, Fan<TLanes> b) =>
        new(a._value - b._value, a._t1 - b._t1, a._t2 - b._t2, a._t3 - b._t3, a._t4 - b._t4);

    [MethodImpl(Jit.Inline)]
    public static Fan<TLanes> operator *(Fan<TLanes> a, Fan<TLanes> b) => new(
        a._value * b._value,
        TLanes.Fma(a._value, b._t1, a._t1 * b._value),
        TLanes.Fma(a._value, b._t2, a._t2 * b._value),
        TLanes.Fma(a._value, b._t3, a._t3 * b._value),
        TLanes.Fma(a._value, b._t4, a._t4 * b._value));

    [MethodImpl(Jit.Inline)]
    public static Fan<TLanes> Fma(Fan<TLanes> a, Fan<TLanes> b, Fan<TLanes> c) => new(
        TLanes.Fma(a._value, b._value, c._value),
        TLanes.Fma(a._value, b._t1, TLanes.Fma(a._t1, b._value, c._t1)),
        TLanes.Fma(a._value, b._t2, TLanes.Fma(a._t2, b._value, c._t2)),
        TLanes.Fma(a._value, b._t3, TLanes.Fma(a._t3, b._value, c._t3)),
        TLanes.Fma(a._value, b._t4, TLanes.Fma(a._t4, b._value, c._t4)));

    [MethodImpl(Jit.Inline)]
    public static Fan<TLanes> Scale(Fan<TLanes> x, TLanes factor) =>
        new(x._value * factor, x._t1 * factor, x._t2 * factor, x._t3 * factor, x._t4 * factor);

    [MethodImpl(Jit.Inline)]
    public static Fan<TLanes> Chain(Fan<TLanes> x, TLanes f, TLanes first, TLanes second) =>
        new(f, first * x._t1, first * x._t2, first * x._t3, first * x._t4);

    [MethodImpl(Jit.Inline)]
    public static Fan<TLanes> EachPlane<TOperation>(Fan<TLanes> x, TOperation operation)
        where TOperation : struct, IPlaneOperation<TLanes> => new(
        operation.Apply(0, x._value),
        operation.Apply(1, x._t1),
        operation.Apply(2, x._t2),
        operation.Apply(3, x._t3),
        operation.Apply(4, x._t4));

    [MethodImpl(Jit.Inline)]
    public static Fan<TLanes> IfLess(TLanes a, TLanes b, Fan<TLanes> less, Fan<TLanes> otherwise) => new(
        TLanes.IfLess(a, b, less._value, otherwise._value),
        TLanes.IfLess(a, b, less._t1, otherwise._t1),
        TLanes.IfLess(a, b, less._t2, otherwise._t2),
        TLanes.IfLess(a, b, less._t3, otherwise._t3),
        TLanes.IfLess(a, b, less._t4, otherwise._t4));

    [MethodImpl(Jit.Inline)]
    public static Fan<TLanes> Broadcast(byte* lane) => new(
        TLanes.Broadcast(lane),
        TLanes.Broadcast(lane + sizeof(TLanes)),
        TLanes.Broadcast(lane + (2 * sizeof(TLanes))),
        TLanes.Broadcast(lane + (3 * sizeof(TLanes))),
        TLanes.Broadcast(lane + (4 * sizeof(TLanes))));
}
