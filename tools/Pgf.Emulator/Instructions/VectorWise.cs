using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

internal enum VectorOperation
{
    Copy, Add, Subtract, Multiply, MultiplyAdd, Divide, Root, Min, Max, Negate, Abs, CopySign,
    And, Or, Xor, Not, ShiftLeft, ShiftRight,
}

/// <summary>The common arithmetic, eight words at a time.</summary>
internal static class VectorWise
{
    public static Instruction Create(VectorOperation operation, DataType type, Slot result, params Slot[] sources) =>
        (type.Kind, type.Bits) switch
        {
            (TypeKind.Float, 32) => new VectorWise<float>(operation, result, sources),
            (TypeKind.Float, 64) => new VectorWise<double>(operation, result, sources),
            (TypeKind.Signed, 32) => new VectorWise<int>(operation, result, sources),
            (TypeKind.Signed, 64) => new VectorWise<long>(operation, result, sources),
            (_, 64) => new VectorWise<ulong>(operation, result, sources),
            _ => new VectorWise<uint>(operation, result, sources),
        };

    /// <summary>Subnormal numbers become zeros of the same sign.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector256<float> Flush(Vector256<float> value) => Vector256.AndNot(
        value.AsUInt32(),
        Vector256.Equals(value.AsUInt32() & Vector256.Create(0x7F800000u), Vector256<uint>.Zero) >>> 1).AsSingle();
}

/// <summary>A shift takes its count, which must be a constant below the width, from its second source.</summary>
internal sealed unsafe class VectorWise<T>(VectorOperation operation, Slot result, Slot[] sources) : Instruction
    where T : unmanaged
{
    private readonly Slot first = sources[0], second = sources[1 % sources.Length], third = sources[^1];

    public bool Flushes { get; init; }

    public override void Execute(Warp warp, uint mask)
    {
        var d = (Vector256<T>*)warp.Begin(result, mask);
        Vector256<T>* a = (Vector256<T>*)warp[first], b = (Vector256<T>*)warp[second], c = (Vector256<T>*)warp[third];
        // 32 lanes of T fill sizeof(T) vectors.
        if (Flushes)
        {
            for (var part = 0; part < sizeof(T); part++)
                d[part] = Flush(Apply(Flush(a[part]), Flush(b[part]), Flush(c[part]), 0));
        }
        else if (operation == VectorOperation.MultiplyAdd)
        {
            for (var part = 0; part < sizeof(T); part++)
                d[part] = MultiplyAdd(a[part], b[part], c[part]);
        }
        else
        {
            for (var part = 0; part < sizeof(T); part++)
                d[part] = Apply(a[part], b[part], c[part], *(int*)b);
        }
        warp.Commit(result, mask);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<T> Flush(Vector256<T> value) => VectorWise.Flush(value.AsSingle()).As<float, T>();

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<T> MultiplyAdd(Vector256<T> a, Vector256<T> b, Vector256<T> c)
    {
        if (typeof(T) == typeof(float))
            return Vector256.FusedMultiplyAdd(a.AsSingle(), b.AsSingle(), c.AsSingle()).As<float, T>();
        if (typeof(T) == typeof(double))
            return Vector256.FusedMultiplyAdd(a.AsDouble(), b.AsDouble(), c.AsDouble()).As<double, T>();
        return a * b + c;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Vector256<T> Apply(Vector256<T> a, Vector256<T> b, Vector256<T> c, int count) => operation switch
    {
        VectorOperation.Copy => a,
        VectorOperation.Add => a + b,
        VectorOperation.Subtract => a - b,
        VectorOperation.Multiply => a * b,
        VectorOperation.MultiplyAdd => MultiplyAdd(a, b, c),
        VectorOperation.Divide when typeof(T) == typeof(float) || typeof(T) == typeof(double) => a / b,
        VectorOperation.Root when typeof(T) == typeof(float) || typeof(T) == typeof(double) => Vector256.Sqrt(a),
        VectorOperation.Min => Vector256.MinNumber(a, b),
        VectorOperation.Max => Vector256.MaxNumber(a, b),
        VectorOperation.Negate => -a,
        VectorOperation.Abs => Vector256.Abs(a),
        VectorOperation.CopySign => Vector256.CopySign(b, a),
        VectorOperation.And => a & b,
        VectorOperation.Or => a | b,
        VectorOperation.Xor => a ^ b,
        VectorOperation.Not => ~a,
        VectorOperation.ShiftLeft => a << count,
        _ => a >> count,
    };
}

/// <summary>The 64-bit product of two words, which addresses are made of. A factor of one only widens.</summary>
internal sealed unsafe class WideProduct(Slot result, Slot left, Slot right, bool signed) : Instruction
{
    public override void Execute(Warp warp, uint mask)
    {
        var d = (long*)warp.Begin(result, mask);
        int* a = (int*)warp[left], b = (int*)warp[right];
        var keep = signed ? -1L : uint.MaxValue;
        for (var lane = 0; lane < Warp.Size; lane++)
            d[lane] = (a[lane] & keep) * (b[lane] & keep);
        warp.Commit(result, mask);
    }
}
