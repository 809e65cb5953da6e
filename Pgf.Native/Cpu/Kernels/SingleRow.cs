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

    [MethodImpl(Jit.Loop)]
    public readonly void Run()
    {
        switch (Type)
        {
            case ElementType.Float16: Run<StoredFloat16>(); break;
            case ElementType.BFloat16: Run<StoredBFloat16>(); break;
            default: Run<StoredFloat32>(); break;
        }
    }

    [MethodImpl(Jit.Inline)]
    private static Vector256<float> Add<TStored>(Vector256<float> sum, Vector256<float> words, float* left)
        where TStored : struct, IStoredType
    {
        sum = Fma.MultiplyAdd(Vector256.Create(left[0]), TStored.Term(words, 0), sum);
        return TStored.TermsPerWord == 1
            ? sum
            : Fma.MultiplyAdd(Vector256.Create(left[1]), TStored.Term(words, 1), sum);
    }

    [MethodImpl(Jit.Inline)]
    private static Vector256<float> Add<TStored>(Vector256<float> sum, byte* weights, long stride, float* left)
        where TStored : struct, IStoredType
    {
        var words = new Words(weights, stride);
        sum = Add<TStored>(sum, words.First, left);
        sum = Add<TStored>(sum, words.Second, left + TStored.TermsPerWord);
        sum = Add<TStored>(sum, words.Third, left + (2 * TStored.TermsPerWord));
        return Add<TStored>(sum, words.Fourth, left + (3 * TStored.TermsPerWord));
    }

    [MethodImpl(Jit.Loop)]
    private readonly void Run<TStored>()
        where TStored : struct, IStoredType
    {
        long stride = Stride;
        byte* ahead = Ahead;
        for (int column = 0; column < Columns; column += ColumnsAtOnce)
        {
            Vector256<float> first = default, second = default;
            byte* weights = Weights + (column * stride);
            for (float* left = Left, end = left + Depth; left < end;
                left += 4 * TStored.TermsPerWord, weights += Words.RowBytes, ahead += ColumnsAtOnce * Words.RowBytes)
            {
                Sse.Prefetch1(ahead);
                Sse.Prefetch1(ahead + LineBytes);
                Sse.Prefetch1(ahead + (2 * LineBytes));
                Sse.Prefetch1(ahead + (3 * LineBytes));
                first = Add<TStored>(first, weights, stride, left);
                second = Add<TStored>(second, weights + (Words.Rows * stride), stride, left);
            }

            (first + (Addend == null ? default : Vector256.Load(Addend + column))).Store(Y + column);
            (second + (Addend == null ? default : Vector256.Load(Addend + column + Words.Rows)))
                .Store(Y + column + Words.Rows);
        }
    }
}
