using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>
/// x + x_v·ε + x_w·η + x_vw·εη with ε² = η² = 0. Each tangent follows the rules of <see cref="Dual{TLanes}"/>, and
/// (ab)_vw = a·b_vw + a_v·b_w + a_w·b_v + a_vw·b, and f(x)_vw = f′(x)·x_vw + f″(x)·x_v·x_w.
/// </summary>
internal readonly unsafe struct HyperDual<TLanes> : IJet<HyperDual<TLanes>, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private readonly TLanes _value;
    private readonly TLanes _v;
    private readonly TLanes _w;
    private readonly TLanes _vw;

    [MethodImpl(Jit.Inline)]
    private HyperDual(TLanes value, TLanes v, TLanes w, TLanes vw)
    {
        _value = value;
        _v = v;
        _w = w;
        _vw = vw;
    }

    public static int Order => 2;

    [MethodImpl(Jit.Inline)]
    public static TLanes Value(HyperDual<TLanes> x) => x._value;

    [MethodImpl(Jit.Inline)]
    public static HyperDual<TLanes> Constant(TLanes value) => new(value, default, default, default);

    [MethodImpl(Jit.Inline)]
    public static HyperDual<TLanes> operator +(HyperDual<TLanes> a, HyperDual<TLanes> b) =>
        new(a._value + b._value, a._v + b._v, a._w + b._w, a._vw + b._vw);

    [MethodImpl(Jit.Inline)]
    public static HyperDual<TLanes> operator -(HyperDual<TLanes> a, HyperDual<TLanes> b) =>
        new(a._value - b._value, a._v - b._v, a._w - b._w, a._vw - b._vw);

    [MethodImpl(Jit.Inline)]
    public static HyperDual<TLanes> operator *(HyperDual<TLanes> a, HyperDual<TLanes> b) => new(
        a._value * b._value,
        TLanes.Fma(a._value, b._v, a._v * b._value),
        TLanes.Fma(a._value, b._w, a._w * b._value),
        TLanes.Fma(a._value, b._vw, TLanes.Fma(a._v, b._w, TLanes.Fma(a._w, b._v, a._vw * b._value))));

    [MethodImpl(Jit.Inline)]
    public static HyperDual<TLanes> Fma(HyperDual<TLanes> a, HyperDual<TLanes> b, HyperDual<TLanes> c) => new(
        TLanes.Fma(a._value, b._value, c._value),
        TLanes.Fma(a._value, b._v, TLanes.Fma(a._v, b._value, c._v)),
        TLanes.Fma(a._value, b._w, TLanes.Fma(a._w, b._value, c._w)),
        TLanes.Fma(
            a._value, b._vw, TLanes.Fma(a._v, b._w, TLanes.Fma(a._w, b._v, TLanes.Fma(a._vw, b._value, c._vw)))));

    [MethodImpl(Jit.Inline)]
    public static HyperDual<TLanes> Scale(HyperDual<TLanes> x, TLanes factor) =>
        new(x._value * factor, x._v * factor, x._w * factor, x._vw * factor);

    [MethodImpl(Jit.Inline)]
    public static HyperDual<TLanes> Chain(HyperDual<TLanes> x, TLanes f, TLanes first, TLanes second) =>
        new(f, first * x._v, first * x._w, TLanes.Fma(first, x._vw, second * x._v * x._w));

    [MethodImpl(Jit.Inline)]
    public static HyperDual<TLanes> EachPlane<TOperation>(HyperDual<TLanes> x, TOperation operation)
        where TOperation : struct, IPlaneOperation<TLanes> => new(
        operation.Apply(0, x._value),
        operation.Apply(1, x._v),
        operation.Apply(2, x._w),
        operation.Apply(3, x._vw));

    [MethodImpl(Jit.Inline)]
    public static HyperDual<TLanes> IfLess(TLanes a, TLanes b, HyperDual<TLanes> less, HyperDual<TLanes> otherwise) =>
        new(
        TLanes.IfLess(a, b, less._value, otherwise._value),
        TLanes.IfLess(a, b, less._v, otherwise._v),
        TLanes.IfLess(a, b, less._w, otherwise._w),
        TLanes.IfLess(a, b, less._vw, otherwise._vw));

    [MethodImpl(Jit.Inline)]
    public static HyperDual<TLanes> Broadcast(byte* lane) => new(
        TLanes.Broadcast(lane),
        TLanes.Broadcast(lane + sizeof(TLanes)),
        TLanes.Broadcast(lane + (2 * sizeof(TLanes))),
        TLanes.Broadcast(lane + (3 * sizeof(TLanes))));
}
