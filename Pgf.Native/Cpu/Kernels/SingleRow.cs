using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>
/// The product of one row with a layer's weights, which is bound by memory: it reads each weight once, as it is stored,
/// and packs nothing. It sums in the order of <see cref="MicroTile{TLanes}"/>, so a row has the same bits in any batch.
/// </summary>
internal unsafe struct SingleRow
{
    public const int MostDepth = 256;

    /// <summary>Two registers of sums, since each waits on its own last term.</summary>
    private const int ColumnsAtOnce = 2 * Words.Rows;
    private const int LineBytes = 64;

    public int Columns;
    public int Depth;
    public float* Left;

    /// <summary>Null where there is nothing to add.</summary>
    public float* Addend;
    public float* Y;

    /// <summary>The first column's first term, and the bytes to the next column.</summary>
    public byte* Weights;
    public long Stride;
    public ElementType Type;

    /// <summary>Where to start fetching as many bytes as this reads, for a later call.</summary>
    public byte* Ahead;

    public static bool Takes(int columns, int depth) =>
        Words.IsSupported && Fma.IsSupported && columns % ColumnsAtOnce == 0 && depth % (Words.RowBytes / 2) == 0;

    [SkipLocalsInit]
    [MethodImpl(Jit.Loop)]
    public readonly void Run()
    {
        float* scaled = stackalloc float[MostDepth];
        Vector256<float>* sums = stackalloc Vector256<float>[2];
        bool triesScaled = Type == ElementType.Float16 && ScaledFloat16.IsFast;
        for (int k = 0; k < Depth && triesScaled; k += Vector256<float>.Count)
            (Vector256.Load(Left + k) * ScaledFloat16.Scale).Store(scaled + k);

        for (int column = 0; column < Columns; column += ColumnsAtOnce)
        {
            if (Type == ElementType.Float32)
                Sum<StoredFloat32>(Left, column, sums);
            else if (Type == ElementType.BFloat16)
                Sum<StoredBFloat16>(Left, column, sums);
            else if (!triesScaled || !Sum<ScaledFloat16>(scaled, column, sums))
                Sum<StoredFloat16>(Left, column, sums);
            for (int half = 0, at = column; half < 2; half++, at += Words.Rows)
                (sums[half] + (Addend == null ? default : Vector256.Load(Addend + at))).Store(Y + at);
        }
    }

    [MethodImpl(Jit.Inline)]
    private static void Add<TStored>(
        ref Vector256<float> sum, Vector256<float> words, float* left, ref Vector256<ushort> greatest)
        where TStored : struct, IStoredType
    {
        sum = Fma.MultiplyAdd(Vector256.Create(left[0]), TStored.Term(words, 0), sum);
        if (TStored.TermsPerWord > 1)
            sum = Fma.MultiplyAdd(Vector256.Create(left[1]), TStored.Term(words, 1), sum);
        if (typeof(TStored) == typeof(ScaledFloat16))
            greatest = Vector256.Max(greatest, words.AsUInt16() + words.AsUInt16());
    }

    [MethodImpl(Jit.Inline)]
    private static void Add<TStored>(
        ref Vector256<float> sum, byte* weights, long stride, float* left, ref Vector256<ushort> greatest)
        where TStored : struct, IStoredType
    {
        var words = new Words(weights, stride);
        Add<TStored>(ref sum, words.First, left, ref greatest);
        Add<TStored>(ref sum, words.Second, left + TStored.TermsPerWord, ref greatest);
        Add<TStored>(ref sum, words.Third, left + (2 * TStored.TermsPerWord), ref greatest);
        Add<TStored>(ref sum, words.Fourth, left + (3 * TStored.TermsPerWord), ref greatest);
    }

    /// <summary>Returns whether all was finite, which <see cref="ScaledFloat16"/> needs.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly bool Sum<TStored>(float* left, int column, Vector256<float>* sums)
        where TStored : struct, IStoredType
    {
        const ushort DoubledInfinity = 2 * 0x7C00;
        Vector256<float> first = default, second = default;
        Vector256<ushort> greatest = default;
        long stride = Stride;
        byte* weights = Weights + (column * stride);
        byte* ahead = Ahead + (column * Depth * sizeof(float) / TStored.TermsPerWord);
        for (float* end = left + Depth; left < end;
            left += 4 * TStored.TermsPerWord, weights += Words.RowBytes, ahead += ColumnsAtOnce * Words.RowBytes)
        {
            Sse.Prefetch1(ahead);
            Sse.Prefetch1(ahead + LineBytes);
            Sse.Prefetch1(ahead + (2 * LineBytes));
            Sse.Prefetch1(ahead + (3 * LineBytes));
            Add<TStored>(ref first, weights, stride, left, ref greatest);
            Add<TStored>(ref second, weights + (Words.Rows * stride), stride, left, ref greatest);
        }

        sums[0] = first;
        sums[1] = second;
        return Vector256.LessThanAll(greatest, Vector256.Create(DoubledInfinity))
            && Vector256.AllWhereAllBitsSet(Vector256.IsFinite(first + second));
    }
}
