using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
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
    /// <summary>With six rows, 24 of 32 registers or 12 of 16 hold sums.</summary>
    public static int MostVectors => TLanes.HasManyRegisters ? 4 : 2;

    public static int Width => MostVectors * TLanes.Count;

    private static ElementType Precision =>
        TLanes.ElementSize == sizeof(float) ? ElementType.Float32 : ElementType.Float64;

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
        var type = plane == 0 && args->RightType.IsHalf() ? args->RightType : Precision;
        long stride = args->RightStride(plane);
        if (columns % TLanes.Count != 0)
            new Span<TLanes>(target, depth * vectors).Clear();

        (long row, long column) = args->RightTransposed ? (panel * Width, start) : (start, panel * Width);
        byte* source = (byte*)args->Right.Planes[plane] + (row * stride) + (column * type.Size());
        if (args->RightTransposed)
        {
            long targetStride = vectors * sizeof(TLanes);
            if (type == ElementType.Float16)
                Transpose<StoredFloat16>(source, stride, type, columns, depth, (byte*)target, targetStride);
            else if (type == ElementType.BFloat16)
                Transpose<StoredBFloat16>(source, stride, type, columns, depth, (byte*)target, targetStride);
            else
                Transpose(source, stride, columns, depth, (byte*)target, targetStride);
            return;
        }

        for (int k = 0; k < depth; k++, source += stride, target += vectors)
        {
            if (type.IsHalf())
                Widen(source, type, (float*)target, columns);
            for (int vector = 0; vector < vectors && !type.IsHalf(); vector++)
                target[vector] = TLanes.Load(source + (vector * sizeof(TLanes)), columns - (vector * TLanes.Count));
        }
    }

    public static void Transpose(byte* source, long stride, int rows, int length, byte* target, long targetStride) =>
        Transpose<StoredFloat32>(source, stride, Precision, rows, length, target, targetStride);

    private static void Widen(byte* source, ElementType type, float* target, int count) => Elements.Convert(
        new Span<byte>(source, count * 2), type, new Span<byte>(target, count * sizeof(float)), ElementType.Float32);

    [SkipLocalsInit]
    [MethodImpl(Jit.Loop)]
    private static void Transpose<TStored>(
        byte* source, long stride, ElementType type, int rows, int length, byte* target, long targetStride)
        where TStored : struct, IStoredType
    {
        const int Widened = 64;
        float* widened = stackalloc float[Widened];
        int size = TLanes.ElementSize / TStored.TermsPerWord, terms = 4 * TStored.TermsPerWord;
        for (; rows > 0; rows -= Words.Rows, source += Words.Rows * stride, target += Words.Rows * TLanes.ElementSize)
        {
            int k = 0;
            if (Words.IsSupported && TLanes.ElementSize == sizeof(float) && rows >= Words.Rows)
            {
                for (byte* to = target; k + terms <= length; k += terms)
                {
                    var words = new Words(source + (k * size), stride);
                    to = Store<TStored>(words.First, to, targetStride);
                    to = Store<TStored>(words.Second, to, targetStride);
                    to = Store<TStored>(words.Third, to, targetStride);
                    to = Store<TStored>(words.Fourth, to, targetStride);
                }
            }

            for (; k < length; k += Widened)
            {
                int count = Math.Min(Widened, length - k);
                for (int row = 0; row < Math.Min(Words.Rows, rows); row++)
                {
                    byte* from = source + (row * stride) + (k * size), to = target + (k * targetStride);
                    if (TStored.TermsPerWord > 1)
                    {
                        Widen(from, type, widened, count);
                        from = (byte*)widened;
                    }

                    for (int term = 0; term < count; term++, to += targetStride)
                    {
                        if (TLanes.ElementSize == sizeof(float))
                            ((float*)to)[row] = ((float*)from)[term];
                        else
                            ((double*)to)[row] = ((double*)from)[term];
                    }
                }
            }
        }
    }

    [MethodImpl(Jit.Inline)]
    private static byte* Store<TStored>(Vector256<float> words, byte* target, long stride)
        where TStored : struct, IStoredType
    {
        TStored.Term(words, 0).Store((float*)target);
        if (TStored.TermsPerWord > 1)
            TStored.Term(words, 1).Store((float*)(target + stride));
        return target + (TStored.TermsPerWord * stride);
    }
}
