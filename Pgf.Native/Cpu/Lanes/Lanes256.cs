using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Pgf.Native.Cpu.Lanes;

/// <summary>An AVX2 register.</summary>
internal readonly unsafe struct Lanes256<T> : ILanes<Lanes256<T>>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Vector256<T> _v;

    [MethodImpl(Jit.Inline)]
    private Lanes256(Vector256<T> v) => _v = v;

    public static int Count => Vector256<T>.Count;

    public static int ElementSize => sizeof(T);

    public static bool HasManyRegisters => false;

    public static Lanes256<T> Indices => new(Vector256<T>.Indices);

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Splat(double value) => new(typeof(T) == typeof(float)
        ? Vector256.Create((float)value).As<float, T>()
        : Vector256.Create(value).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Broadcast(byte* element) => new(Vector256.Create(*(T*)element));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Load(byte* source) => new(Vector256.Load((T*)source));

    [MethodImpl(Jit.Inline)]
    public static void Store(byte* target, Lanes256<T> x) => x._v.Store((T*)target);

    // The JIT takes a branch that returns for unlikely, unless the other does too. So both do, the common one first.
    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Load(byte* source, int count)
    {
        if (count >= Count)
            return Load(source);
        return LoadPart(source, count);
    }

    [MethodImpl(Jit.Inline)]
    public static void Store(byte* target, Lanes256<T> x, int count)
    {
        if (count >= Count)
            x._v.Store((T*)target);
        else
            StorePart(target, x, count);
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator +(Lanes256<T> a, Lanes256<T> b) => new(a._v + b._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator -(Lanes256<T> a, Lanes256<T> b) => new(a._v - b._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator *(Lanes256<T> a, Lanes256<T> b) => new(a._v * b._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator /(Lanes256<T> a, Lanes256<T> b) => new(a._v / b._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> operator -(Lanes256<T> x) => new(-x._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Fma(Lanes256<T> a, Lanes256<T> b, Lanes256<T> c) => new(typeof(T) == typeof(float)
        ? Vector256.MultiplyAddEstimate(a._v.AsSingle(), b._v.AsSingle(), c._v.AsSingle()).As<float, T>()
        : Vector256.MultiplyAddEstimate(a._v.AsDouble(), b._v.AsDouble(), c._v.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Fma(Lanes256<T> a, Lanes256<T> b, double c) => new(typeof(T) == typeof(float)
        ? Vector256.MultiplyAddEstimate(a._v.AsSingle(), b._v.AsSingle(), Vector256.Create((float)c)).As<float, T>()
        : Vector256.MultiplyAddEstimate(a._v.AsDouble(), b._v.AsDouble(), Vector256.Create(c)).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static void AddProduct(ref Lanes256<T> sum, Lanes256<T> a, Lanes256<T> b)
    {
        ref var v = ref Unsafe.AsRef(in sum._v);
        if (typeof(T) == typeof(float))
            v = Vector256.MultiplyAddEstimate(a._v.AsSingle(), b._v.AsSingle(), v.AsSingle()).As<float, T>();
        else
            v = Vector256.MultiplyAddEstimate(a._v.AsDouble(), b._v.AsDouble(), v.AsDouble()).As<double, T>();
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Abs(Lanes256<T> x) => new(Vector256.Abs(x._v));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Sqrt(Lanes256<T> x) => new(Vector256.Sqrt(x._v));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Log(Lanes256<T> x) => new(typeof(T) == typeof(float)
        ? Vector256.Log(x._v.AsSingle()).As<float, T>()
        : Vector256.Log(x._v.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Round(Lanes256<T> x) => new(typeof(T) == typeof(float)
        ? Vector256.Round(x._v.AsSingle()).As<float, T>()
        : Vector256.Round(x._v.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Max(Lanes256<T> a, Lanes256<T> b) => new(Vector256.MaxNative(a._v, b._v));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Min(Lanes256<T> a, Lanes256<T> b) => new(Vector256.MinNative(a._v, b._v));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> TimesPowerOfTwo(Lanes256<T> x, Lanes256<T> k) =>
        TimesNormalPowerOfTwo(x, PowerOfTwo<Lanes256<T>>.Clamp(k));

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> TimesNormalPowerOfTwo(Lanes256<T> x, Lanes256<T> k)
    {
        var field = PowerOfTwo<Lanes256<T>>.ExponentField(k)._v;
        return new(x._v * (typeof(T) == typeof(float) ? field << 23 : field << 52));
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> IfLess(Lanes256<T> a, Lanes256<T> b, Lanes256<T> less, Lanes256<T> otherwise) =>
        new(Vector256.ConditionalSelect(Vector256.LessThan(a._v, b._v), less._v, otherwise._v));

    [MethodImpl(Jit.Inline)]
    public static bool AllLess(Lanes256<T> a, Lanes256<T> b) => Vector256.LessThanAll(a._v, b._v);

    // Vector256.Sum adds in the same order, but takes each half apart, in twice the instructions.
    [MethodImpl(Jit.Inline)]
    public static Lanes256<T> Sum(Lanes256<T> x)
    {
        const byte SwapNeighbours = 0b10_11_00_01, SwapHalves = 0b01_00_11_10;
        var v = x._v;
        if (typeof(T) == typeof(float))
            v += Avx.Permute(v.AsSingle(), SwapNeighbours).As<float, T>();
        v += Avx.Permute(v.AsSingle(), SwapHalves).As<float, T>();
        return new(v + Avx.Permute2x128(v.AsSingle(), v.AsSingle(), 1).As<float, T>());
    }

    [MethodImpl(Jit.Inline)]
    private static Lanes256<T> LoadPart(byte* source, int count) => new(typeof(T) == typeof(float)
        ? Avx2.MaskLoad((int*)source, First32(count)).As<int, T>()
        : Avx2.MaskLoad((long*)source, First64(count)).As<long, T>());

    [MethodImpl(Jit.Inline)]
    private static void StorePart(byte* target, Lanes256<T> x, int count)
    {
        if (typeof(T) == typeof(float))
            Avx2.MaskStore((int*)target, First32(count), x._v.AsInt32());
        else
            Avx2.MaskStore((long*)target, First64(count), x._v.AsInt64());
    }

    [MethodImpl(Jit.Inline)]
    private static Vector256<int> First32(int count) =>
        Vector256.LessThan(Vector256<int>.Indices, Vector256.Create(count));

    [MethodImpl(Jit.Inline)]
    private static Vector256<long> First64(int count) =>
        Vector256.LessThan(Vector256<long>.Indices, Vector256.Create((long)count));
}
