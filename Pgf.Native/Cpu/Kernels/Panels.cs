using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>
/// The packed form of a product's right factor: panels of columns, each <c>[Depth, vectors]</c> in whole registers.
/// The last panel is as narrow as its columns allow, and padded with zeros.
/// </summary>
internal static unsafe class Panels<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>Stored rows that are transposed together.</summary>
    private const int Band = 8;

    /// <summary>Terms of a half-precision row that are widened at a time.</summary>
    private const int Widened = 256;

    /// <summary>With six rows, 24 of 32 registers or 12 of 16 hold sums.</summary>
    public static int MostVectors => TLanes.HasManyRegisters ? 4 : 2;

    public static int Width => MostVectors * TLanes.Count;

    public static int Count(int columns) => (columns + Width - 1) / Width;

    public static int Vectors(int columns) => (columns + TLanes.Count - 1) / TLanes.Count;

    public static int ColumnsOf(int panel, int columns) => Math.Min(Width, columns - (panel * Width));

    /// <summary>Where a panel's terms from <paramref name="start"/> on lie in a whole packed factor.</summary>
    public static TLanes* Find(TLanes* packed, MatMulArgs* args, int panel, int start) =>
        packed + ((long)panel * MostVectors * args->Depth) + ((long)start * Vectors(ColumnsOf(panel, args->Columns)));

    [MethodImpl(Jit.Loop)]
    public static void Pack(MatMulArgs* args, int plane, int panel, int start, int depth, TLanes* target)
    {
        int columns = ColumnsOf(panel, args->Columns), vectors = Vectors(columns);
        bool half = plane == 0 && args->RightType.IsHalf();
        long size = half ? 2 : TLanes.ElementSize, stride = half ? args->Right.Stride / 2 : args->Right.Stride;
        byte* source = (byte*)args->Right.Planes[plane];
        if (columns % TLanes.Count != 0)
            new Span<TLanes>(target, depth * vectors).Clear();

        if (args->RightTransposed)
        {
            source += (panel * Width * stride) + (start * size);
            if (half)
            {
                TransposeHalves(
                    source, stride, args->RightType, columns, depth, (byte*)target, vectors * sizeof(TLanes));
            }
            else
            {
                Transpose(source, stride, columns, depth, (byte*)target, vectors * sizeof(TLanes));
            }

            return;
        }

        source += (start * stride) + (panel * Width * size);
        for (int k = 0; k < depth; k++, source += stride, target += vectors)
        {
            if (half)
                Widen(source, args->RightType, (float*)target, columns);
            for (int vector = 0; vector < vectors && !half; vector++)
                target[vector] = TLanes.Load(source + (vector * sizeof(TLanes)), columns - (vector * TLanes.Count));
        }
    }

    private static void Widen(byte* source, ElementType type, float* target, int count) => Elements.Convert(
        new Span<byte>(source, count * 2), type, new Span<byte>(target, count * sizeof(float)), ElementType.Float32);

    [SkipLocalsInit]
    private static void TransposeHalves(
        byte* source, long stride, ElementType type, int rows, int length, byte* target, long targetStride)
    {
        float* band = stackalloc float[Band * Widened];
        for (int start = 0; start < length; start += Widened)
        {
            int count = Math.Min(Widened, length - start);
            for (int first = 0; first < rows; first += Band)
            {
                int height = Math.Min(Band, rows - first);
                for (int row = 0; row < height; row++)
                    Widen(source + ((first + row) * stride) + (start * 2), type, band + (row * Widened), count);
                byte* corner = target + (start * targetStride) + (first * sizeof(float));
                Transpose((byte*)band, Widened * sizeof(float), height, count, corner, targetStride);
            }
        }
    }

    [MethodImpl(Jit.Loop)]
    public static void Transpose(byte* source, long stride, int rows, int length, byte* target, long targetStride)
    {
        for (int first = 0; first < rows; first += Band, source += Band * stride, target += Band * TLanes.ElementSize)
        {
            int height = Math.Min(Band, rows - first), k = 0;
            if (Avx.IsSupported && TLanes.ElementSize == sizeof(float) && height == Band)
            {
                for (; k + 4 <= length; k += 4)
                {
                    TransposeEightByFour(
                        source + (k * sizeof(float)), stride, target + (k * targetStride), targetStride);
                }
            }

            for (; k < length; k++)
            {
                for (int row = 0; row < height; row++)
                {
                    if (TLanes.ElementSize == sizeof(float))
                        ((float*)(target + (k * targetStride)))[row] = ((float*)(source + (row * stride)))[k];
                    else
                        ((double*)(target + (k * targetStride)))[row] = ((double*)(source + (row * stride)))[k];
                }
            }
        }
    }

    /// <summary>Rows r and r + 4 share a register, so two 4 × 4 transposes run side by side.</summary>
    [MethodImpl(Jit.Inline)]
    private static void TransposeEightByFour(byte* source, long stride, byte* target, long targetStride)
    {
        var r0 = Pair(source, stride);
        var r1 = Pair(source + stride, stride);
        var r2 = Pair(source + (2 * stride), stride);
        var r3 = Pair(source + (3 * stride), stride);
        var (low01, high01) = (Avx.UnpackLow(r0, r1).AsDouble(), Avx.UnpackHigh(r0, r1).AsDouble());
        var (low23, high23) = (Avx.UnpackLow(r2, r3).AsDouble(), Avx.UnpackHigh(r2, r3).AsDouble());
        Avx.UnpackLow(low01, low23).Store((double*)target);
        Avx.UnpackHigh(low01, low23).Store((double*)(target + targetStride));
        Avx.UnpackLow(high01, high23).Store((double*)(target + (2 * targetStride)));
        Avx.UnpackHigh(high01, high23).Store((double*)(target + (3 * targetStride)));
    }

    [MethodImpl(Jit.Inline)]
    private static Vector256<float> Pair(byte* row, long stride) =>
        Vector256.Create(Vector128.Load((float*)row), Vector128.Load((float*)(row + (4 * stride))));
}
