using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Pgf.Native.Cpu.Lanes;

/// <summary>An AVX-512 register.</summary>
internal readonly unsafe struct Lanes512<T> : ILanes<Lanes512<T>>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Vector512<T> _v;

    [MethodImpl(Jit.Inline)]
    private Lanes512(Vector512<T> v) => _v = v;

    public static int Count => Vector512<T>.Count;

    public static int ElementSize => sizeof(T);

    public static bool HasManyRegisters => true;

    public static Lanes512<T> Indices => new(Vector512<T>.Indices);

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Splat(double value) => new(typeof(T) == typeof(float)
        ? Vector512.Create((float)value).As<float, T>()
        : Vector512.Create(value).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Broadcast(byte* element) => new(Vector512.Create(*(T*)element));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Load(byte* source) => new(Vector512.Load((T*)source));

    [MethodImpl(Jit.Inline)]
    public static void Store(byte* target, Lanes512<T> x) => x._v.Store((T*)target);

    // The JIT takes a branch that returns for unlikely, unless the other does too. So both do, the common one first.
    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Load(byte* source, int count)
    {
        if (count >= Count)
            return Load(source);
        return LoadPart(source, count);
    }

    [MethodImpl(Jit.Inline)]
    public static void Store(byte* target, Lanes512<T> x, int count)
    {
        if (count >= Count)
            x._v.Store((T*)target);
        else
            StorePart(target, x, count);
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator +(Lanes512<T> a, Lanes512<T> b) => new(a._v + b._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator -(Lanes512<T> a, Lanes512<T> b) => new(a._v - b._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator *(Lanes512<T> a, Lanes512<T> b) => new(a._v * b._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator /(Lanes512<T> a, Lanes512<T> b) => new(a._v / b._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> operator -(Lanes512<T> x) => new(-x._v);

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Fma(Lanes512<T> a, Lanes512<T> b, Lanes512<T> c) => new(typeof(T) == typeof(float)
        ? Vector512.MultiplyAddEstimate(a._v.AsSingle(), b._v.AsSingle(), c._v.AsSingle()).As<float, T>()
        : Vector512.MultiplyAddEstimate(a._v.AsDouble(), b._v.AsDouble(), c._v.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Fma(Lanes512<T> a, Lanes512<T> b, double c) => new(typeof(T) == typeof(float)
        ? Vector512.MultiplyAddEstimate(a._v.AsSingle(), b._v.AsSingle(), Vector512.Create((float)c)).As<float, T>()
        : Vector512.MultiplyAddEstimate(a._v.AsDouble(), b._v.AsDouble(), Vector512.Create(c)).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static void AddProduct(ref Lanes512<T> sum, Lanes512<T> a, Lanes512<T> b)
    {
        ref var v = ref Unsafe.AsRef(in sum._v);
        if (typeof(T) == typeof(float))
            v = Vector512.MultiplyAddEstimate(a._v.AsSingle(), b._v.AsSingle(), v.AsSingle()).As<float, T>();
        else
            v = Vector512.MultiplyAddEstimate(a._v.AsDouble(), b._v.AsDouble(), v.AsDouble()).As<double, T>();
    }

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Abs(Lanes512<T> x) => new(Vector512.Abs(x._v));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Sqrt(Lanes512<T> x) => new(Vector512.Sqrt(x._v));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Log(Lanes512<T> x) => new(typeof(T) == typeof(float)
        ? Vector512.Log(x._v.AsSingle()).As<float, T>()
        : Vector512.Log(x._v.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Round(Lanes512<T> x) => new(typeof(T) == typeof(float)
        ? Vector512.Round(x._v.AsSingle()).As<float, T>()
        : Vector512.Round(x._v.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Max(Lanes512<T> a, Lanes512<T> b) => new(Vector512.MaxNative(a._v, b._v));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Min(Lanes512<T> a, Lanes512<T> b) => new(Vector512.MinNative(a._v, b._v));

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> TimesPowerOfTwo(Lanes512<T> x, Lanes512<T> k) => new(typeof(T) == typeof(float)
        ? Vector512.ConditionalSelect(
            Avx512F.CompareNotLessThan(k._v.AsSingle(), Vector512.Create(-125f)),
            Avx512F.Scale(x._v.AsSingle(), k._v.AsSingle()),
            Vector512<float>.Zero).As<float, T>()
        : Vector512.ConditionalSelect(
            Avx512F.CompareNotLessThan(k._v.AsDouble(), Vector512.Create(-1021d)),
            Avx512F.Scale(x._v.AsDouble(), k._v.AsDouble()),
            Vector512<double>.Zero).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> TimesNormalPowerOfTwo(Lanes512<T> x, Lanes512<T> k) => new(typeof(T) == typeof(float)
        ? Avx512F.Scale(x._v.AsSingle(), k._v.AsSingle()).As<float, T>()
        : Avx512F.Scale(x._v.AsDouble(), k._v.AsDouble()).As<double, T>());

    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> IfLess(Lanes512<T> a, Lanes512<T> b, Lanes512<T> less, Lanes512<T> otherwise) =>
        new(Vector512.ConditionalSelect(Vector512.LessThan(a._v, b._v), less._v, otherwise._v));

    [MethodImpl(Jit.Inline)]
    public static bool AllLess(Lanes512<T> a, Lanes512<T> b) => Vector512.LessThanAll(a._v, b._v);

    // Vector512.Sum adds in the same order, but takes each quarter apart, in three times the instructions.
    [MethodImpl(Jit.Inline)]
    public static Lanes512<T> Sum(Lanes512<T> x)
    {
        const byte SwapNeighbours = 0b10_11_00_01, SwapHalves = 0b01_00_11_10;
        var v = x._v;
        if (typeof(T) == typeof(float))
            v += Avx512F.Permute4x32(v.AsSingle(), SwapNeighbours).As<float, T>();
        v += Avx512F.Permute4x32(v.AsSingle(), SwapHalves).As<float, T>();
        v += Avx512F.Shuffle4x128(v.AsSingle(), v.AsSingle(), SwapNeighbours).As<float, T>();
        return new(v + Avx512F.Shuffle4x128(v.AsSingle(), v.AsSingle(), SwapHalves).As<float, T>());
    }

    [MethodImpl(Jit.Inline)]
    private static Lanes512<T> LoadPart(byte* source, int count) => new(typeof(T) == typeof(float)
        ? Avx512F.MaskLoad((int*)source, First32(count), default).As<int, T>()
        : Avx512F.MaskLoad((long*)source, First64(count), default).As<long, T>());

    [MethodImpl(Jit.Inline)]
    private static void StorePart(byte* target, Lanes512<T> x, int count)
    {
        if (typeof(T) == typeof(float))
            Avx512F.MaskStore((int*)target, First32(count), x._v.AsInt32());
        else
            Avx512F.MaskStore((long*)target, First64(count), x._v.AsInt64());
    }

    [MethodImpl(Jit.Inline)]
    private static Vector512<int> First32(int count) =>
        Vector512.LessThan(Vector512<int>.Indices, Vector512.Create(count));

    [MethodImpl(Jit.Inline)]
    private static Vector512<long> First64(int count) =>
        Vector512.LessThan(Vector512<long>.Indices, Vector512.Create((long)count));
}
