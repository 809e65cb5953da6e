using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.InteropServices;

namespace Pgf.Native;

/// <summary>Sizes of the element types, and conversions between them in host memory.</summary>
internal static class Elements
{
    /// <summary>Elements per pass of a conversion that goes through float32: 4 KB of stack.</summary>
    private const int Piece = 1024;

    public static int Size(this ElementType type) => type switch
    {
        ElementType.Boolean or ElementType.Int8 or ElementType.UInt8 => 1,
        ElementType.Float16 or ElementType.BFloat16 or ElementType.Int16 or ElementType.UInt16 => 2,
        ElementType.Float32 or ElementType.Int32 or ElementType.UInt32 => 4,
        _ => 8,
    };

    public static bool IsFloatingPoint(this ElementType type) => type <= ElementType.BFloat16;

    public static bool IsHalf(this ElementType type) => type is ElementType.Float16 or ElementType.BFloat16;

    /// <summary>The name that NumPy and PyTorch users know the type by.</summary>
    public static string Name(this ElementType type) =>
        type == ElementType.Boolean ? "bool" : type.ToString().ToLowerInvariant();

    public static ElementType Of<T>()
        where T : unmanaged => default(T) switch
        {
            float => ElementType.Float32,
            double => ElementType.Float64,
            Half => ElementType.Float16,
            bool => ElementType.Boolean,
            sbyte => ElementType.Int8,
            byte => ElementType.UInt8,
            short => ElementType.Int16,
            ushort => ElementType.UInt16,
            int => ElementType.Int32,
            uint => ElementType.UInt32,
            long => ElementType.Int64,
            ulong => ElementType.UInt64,
            _ => throw new NotSupportedException($"A tensor cannot hold elements of type {typeof(T).Name}."),
        };

    /// <summary>Converts every element of the source. Floats round to nearest, and integers saturate.</summary>
    public static void Convert(ReadOnlySpan<byte> source, ElementType from, Span<byte> target, ElementType to)
    {
        if (from == to)
            source.CopyTo(target);
        else if (to == ElementType.Float32)
            ConvertTo(source, from, MemoryMarshal.Cast<byte, float>(target));
        else if (from == ElementType.BFloat16 || to is ElementType.BFloat16 or ElementType.Boolean)
            ConvertThroughFloat32(source, from, target, to);
        else if (to == ElementType.Float64)
            ConvertTo(source, from, MemoryMarshal.Cast<byte, double>(target));
        else if (to == ElementType.Float16)
            ConvertTo(source, from, MemoryMarshal.Cast<byte, Half>(target));
        else if (to == ElementType.Int32)
            ConvertTo(source, from, MemoryMarshal.Cast<byte, int>(target));
        else if (to == ElementType.Int64)
            ConvertTo(source, from, MemoryMarshal.Cast<byte, long>(target));
        else
            throw new NotSupportedException($"Elements of type {from.Name()} cannot be read as {to.Name()}.");
    }

    private static void ConvertTo<T>(ReadOnlySpan<byte> source, ElementType from, Span<T> target)
        where T : unmanaged, INumberBase<T>
    {
        switch (from)
        {
            case ElementType.Float32: ConvertFloats<float, T>(source, target); break;
            case ElementType.Float64: ConvertFloats<double, T>(source, target); break;
            case ElementType.Float16: ConvertFloats<Half, T>(source, target); break;
            case ElementType.BFloat16: WidenBFloat16(source, MemoryMarshal.Cast<T, float>(target)); break;
            case ElementType.Int8: Saturate<sbyte, T>(source, target); break;
            case ElementType.Boolean or ElementType.UInt8: Saturate<byte, T>(source, target); break;
            case ElementType.Int16: Saturate<short, T>(source, target); break;
            case ElementType.UInt16: Saturate<ushort, T>(source, target); break;
            case ElementType.Int32: Saturate<int, T>(source, target); break;
            case ElementType.UInt32: Saturate<uint, T>(source, target); break;
            case ElementType.Int64: Saturate<long, T>(source, target); break;
            default: Saturate<ulong, T>(source, target); break;
        }
    }

    private static void ConvertFloats<TFrom, TTo>(ReadOnlySpan<byte> source, Span<TTo> target)
        where TFrom : unmanaged, INumberBase<TFrom>
        where TTo : unmanaged, INumberBase<TTo> =>
        TensorPrimitives.ConvertTruncating(MemoryMarshal.Cast<byte, TFrom>(source), target);

    private static void Saturate<TFrom, TTo>(ReadOnlySpan<byte> source, Span<TTo> target)
        where TFrom : unmanaged, INumberBase<TFrom>
        where TTo : unmanaged, INumberBase<TTo> =>
        TensorPrimitives.ConvertSaturating(MemoryMarshal.Cast<byte, TFrom>(source), target);

    private static void ConvertThroughFloat32(
        ReadOnlySpan<byte> source, ElementType from, Span<byte> target, ElementType to)
    {
        Span<float> buffer = stackalloc float[Piece];
        int count = source.Length / from.Size();
        for (int start = 0; start < count; start += Piece)
        {
            var floats = buffer[..Math.Min(Piece, count - start)];
            var rest = target[(start * to.Size())..];
            ConvertTo(source.Slice(start * from.Size(), floats.Length * from.Size()), from, floats);
            if (to == ElementType.BFloat16)
            {
                NarrowToBFloat16(floats, MemoryMarshal.Cast<byte, ushort>(rest));
            }
            else if (to == ElementType.Boolean)
            {
                for (int i = 0; i < floats.Length; i++)
                    rest[i] = floats[i] != 0 ? (byte)1 : (byte)0;
            }
            else
            {
                Convert(MemoryMarshal.AsBytes(floats), ElementType.Float32, rest, to);
            }
        }
    }

    private static void WidenBFloat16(ReadOnlySpan<byte> source, Span<float> target)
    {
        var halves = MemoryMarshal.Cast<byte, ushort>(source);
        var bits = MemoryMarshal.Cast<float, uint>(target)[..halves.Length];
        TensorPrimitives.ConvertTruncating(halves, bits);
        TensorPrimitives.ShiftLeft(bits, 16, bits);
    }

    /// <summary>Rounds to nearest, ties to even. The source is scratch of whole vectors, and is overwritten.</summary>
    private static void NarrowToBFloat16(Span<float> source, Span<ushort> target)
    {
        var bits = MemoryMarshal.Cast<float, uint>(source);
        for (int i = 0; i < bits.Length; i += Vector<uint>.Count)
        {
            var x = Vector.LoadUnsafe(ref bits[i]);
            var rounded = (x + new Vector<uint>(0x7FFF) + ((x >>> 16) & Vector<uint>.One)) >>> 16;
            // Rounding a NaN's payload could carry into infinity or the sign.
            var isNaN = Vector.AsVectorUInt32(Vector.IsNaN(Vector.AsVectorSingle(x)));
            Vector.ConditionalSelect(isNaN, new Vector<uint>(0x7FC0), rounded).StoreUnsafe(ref bits[i]);
        }

        TensorPrimitives.ConvertTruncating<uint, ushort>(bits, target);
    }
}
