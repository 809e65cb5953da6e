using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.Arm;

namespace Pgf.Native.Cpu.Lanes;

/// <summary>A NEON or SSE register.</summary>
internal readonly unsafe struct Lanes128<T> : ILanes<Lanes128<T>>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Vector128<T> _v;

    [MethodImpl(Jit.Inline)]
    private Lanes128(Vector128<T> v) => _v = v;

    public static int Count => Vector128<T>.Count;

    public static int ElementSize => sizeof(T);

    public static bool HasManyRegisters => AdvSimd.Arm64.IsSupported;

    public static Lanes128<T> Indices => new(Vector128<T>.Indices);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Splat(double value) => new(typeof(T) == typeof(float)
        ? Vector128.Create((float)value).As<float, T>()
        : Vector128.Create(value).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Broadcast(byte* element) => new(Vector128.Create(*(T*)element));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Load(byte* source) => new(Vector128.Load((T*)source));

    [MethodImpl(Jit.Inline)]
    public static void Store(byte* target, Lanes128<T> x) => x._v.Store((T*)target);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Load(byte* source, int count) =>
        count >= Count ? Load(source) : new(LoadPart((T*)source, count));

    [MethodImpl(Jit.Inline)]
    public static void Store(byte* target, Lanes128<T> x, int count)
    {
        if (count >= Count)
            x._v.Store((T*)target);
        else
            StorePart((T*)target, x._v, count);
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator +(Lanes128<T> a, Lanes128<T> b) => new(a._v + b._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator -(Lanes128<T> a, Lanes128<T> b) => new(a._v - b._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator *(Lanes128<T> a, Lanes128<T> b) => new(a._v * b._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator /(Lanes128<T> a, Lanes128<T> b) => new(a._v / b._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> operator -(Lanes128<T> x) => new(-x._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Fma(Lanes128<T> a, Lanes128<T> b, Lanes128<T> c) => new(typeof(T) == typeof(float)
        ? Vector128.MultiplyAddEstimate(a._v.AsSingle(), b._v.AsSingle(), c._v.AsSingle()).As<float, T>()
        : Vector128.MultiplyAddEstimate(a._v.AsDouble(), b._v.AsDouble(), c._v.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Fma(Lanes128<T> a, Lanes128<T> b, double c) => new(typeof(T) == typeof(float)
        ? Vector128.MultiplyAddEstimate(a._v.AsSingle(), b._v.AsSingle(), Vector128.Create((float)c)).As<float, T>()
        : Vector128.MultiplyAddEstimate(a._v.AsDouble(), b._v.AsDouble(), Vector128.Create(c)).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static void AddProduct(ref Lanes128<T> sum, Lanes128<T> a, Lanes128<T> b)
    {
        ref var v = ref Unsafe.AsRef(in sum._v);
        if (typeof(T) == typeof(float))
            v = Vector128.MultiplyAddEstimate(a._v.AsSingle(), b._v.AsSingle(), v.AsSingle()).As<float, T>();
        else
            v = Vector128.MultiplyAddEstimate(a._v.AsDouble(), b._v.AsDouble(), v.AsDouble()).As<double, T>();
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Abs(Lanes128<T> x) => new(Vector128.Abs(x._v));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Sqrt(Lanes128<T> x) => new(Vector128.Sqrt(x._v));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Log(Lanes128<T> x) => new(typeof(T) == typeof(float)
        ? Vector128.Log(x._v.AsSingle()).As<float, T>()
        : Vector128.Log(x._v.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Round(Lanes128<T> x) => new(typeof(T) == typeof(float)
        ? Vector128.Round(x._v.AsSingle()).As<float, T>()
        : Vector128.Round(x._v.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Max(Lanes128<T> a, Lanes128<T> b) => new(Vector128.MaxNative(a._v, b._v));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Min(Lanes128<T> a, Lanes128<T> b) => new(Vector128.MinNative(a._v, b._v));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> TimesPowerOfTwo(Lanes128<T> x, Lanes128<T> k) =>
        TimesNormalPowerOfTwo(x, PowerOfTwo<Lanes128<T>>.Clamp(k));

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> TimesNormalPowerOfTwo(Lanes128<T> x, Lanes128<T> k)
    {
        var field = PowerOfTwo<Lanes128<T>>.ExponentField(k)._v;
        return new(x._v * (typeof(T) == typeof(float) ? field << 23 : field << 52));
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> IfLess(Lanes128<T> a, Lanes128<T> b, Lanes128<T> less, Lanes128<T> otherwise) =>
        new(Vector128.ConditionalSelect(Vector128.LessThan(a._v, b._v), less._v, otherwise._v));

    [MethodImpl(Jit.Inline)]
    public static bool AllLess(Lanes128<T> a, Lanes128<T> b) => Vector128.LessThanAll(a._v, b._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes128<T> Sum(Lanes128<T> x) => new(Vector128.Create(Vector128.Sum(x._v)));

    [MethodImpl(Jit.Loop)]
    private static Vector128<T> LoadPart(T* source, int count)
    {
        Vector128<T> part = default;
        for (int lane = 0; lane < count; lane++)
            ((T*)&part)[lane] = source[lane];
        return part;
    }

    [MethodImpl(Jit.Loop)]
    private static void StorePart(T* target, Vector128<T> part, int count)
    {
        for (int lane = 0; lane < count; lane++)
            target[lane] = ((T*)&part)[lane];
    }
}
