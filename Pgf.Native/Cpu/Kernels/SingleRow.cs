using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>
/// The product of one float32 row with a layer's weights, which is bound by memory: it reads each weight once, as it is
/// stored. It sums in the order of the packed product, so a row has the same bits in any batch.
/// </summary>
/// <remarks>
/// The columns are cut into sixteen ranges, and an item takes one column of each. So each lane reads one long stretch
/// of memory, and the processor fetches many such stretches half again as fast as a single one.
/// </remarks>
internal unsafe struct SingleRow(JetKind jet, in MatMulArgs args, in Operand start, int depthPerPass)
{
    /// <summary>Two registers of sums, since each waits on its own last term.</summary>
    private const int Ranges = 2 * Words.Rows;

    private readonly MatMulArgs _args = args;
    private readonly Operand _start = start;
    private readonly int _range = args.Columns / Ranges;

    /// <summary>How many of a product's first columns this can take.</summary>
    public static int ColumnsOf(in MatMulArgs args) => Words.IsSupported && Fma.IsSupported
        && args is { Rows: 1, LeftTransposed: false, RightTransposed: true } && args.Depth % (Words.RowBytes / 2) == 0
        ? args.Columns - (args.Columns % Ranges)
        : 0;

    /// <summary>Writes the start plus the product to those columns of Y.</summary>
    public readonly void Run(Workers workers)
    {
        var self = this;
        workers.For(_range, 16L * (_args.Depth + 8) * jet.Planes(), &self, &Items);
    }

    private static void Items(SingleRow* self, int first, int end) => self->Multiply(first, end);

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

    /// <summary>Adds one pass to two registers of totals, unless a scaled sum or weight was not finite.</summary>
    [MethodImpl(Jit.Loop)]
    private static bool TryAdd<TStored>(
        float* left, int depth, byte* weights, long toSecond, long stride, Vector256<float>* totals)
        where TStored : struct, IStoredType
    {
        const ushort DoubledInfinity = 2 * 0x7C00;
        Vector256<float> first = default, second = default;
        Vector256<ushort> greatest = default;
        for (float* end = left + depth; left < end; left += 4 * TStored.TermsPerWord, weights += Words.RowBytes)
        {
            Add<TStored>(ref first, weights, stride, left, ref greatest);
            Add<TStored>(ref second, weights + toSecond, stride, left, ref greatest);
        }

        if (typeof(TStored) == typeof(ScaledFloat16)
            && !(Vector256.LessThanAll(greatest, Vector256.Create(DoubledInfinity))
                && Vector256.AllWhereAllBitsSet(Vector256.IsFinite(first + second))))
        {
            return false;
        }

        totals[0] = first + totals[0];
        totals[1] = second + totals[1];
        return true;
    }

    [SkipLocalsInit]
    [MethodImpl(Jit.Loop)]
    private readonly void Multiply(int first, int end)
    {
        int planes = jet.Planes(), depth = _args.Depth;
        float* totals = stackalloc float[Jets.MostPlanes * Ranges];
        float* scaled = _args.RightType == ElementType.Float16 && ScaledFloat16.IsFast ? ScaleLeft() : null;
        for (int item = first; item < end; item++)
        {
            // The second register is a column ahead, which keeps its lines out of the first's cache sets.
            int toSecond = (Words.Rows * _range) + (item + 1 < _range ? 1 : -item);
            for (int plane = 0; plane < planes; plane++)
            {
                float* start = (float*)_start.Planes[plane], total = totals + (plane * Ranges);
                for (int lane = 0, column = item; lane < Words.Rows; lane++, column += _range)
                {
                    total[lane] = start == null ? 0 : start[column];
                    total[lane + Words.Rows] = start == null ? 0 : start[column + toSecond];
                }
            }

            for (int k = 0; k < depth; k += depthPerPass)
                AddPass(item, toSecond, k, scaled, totals);

            for (int plane = 0; plane < planes; plane++)
            {
                float* y = (float*)_args.Y.Planes[plane], total = totals + (plane * Ranges);
                for (int lane = 0, column = item; lane < Words.Rows && y != null; lane++, column += _range)
                    (y[column], y[column + toSecond]) = (total[lane], total[lane + Words.Rows]);
            }
        }
    }

    [MethodImpl(Jit.Inline)]
    private readonly void AddPass(int column, int toSecond, int k, float* scaled, float* totals)
    {
        int planes = jet.Planes(), count = Math.Min(depthPerPass, _args.Depth - k);
        for (int right = 0; right < planes; right++)
        {
            var type = right == 0 ? _args.RightType : ElementType.Float32;
            int size = type is ElementType.Float16 or ElementType.BFloat16 ? 2 : sizeof(float);
            long row = _args.RightStride(right);
            byte* weights = (byte*)_args.Right.Planes[right] + (column * row) + (k * size);
            (long second, long stride) = (toSecond * row, _range * row);
            for (int left = 0; left < planes && _args.Right.Planes[right] != 0; left++)
            {
                int plane = jet.ProductPlane(left, right);
                if (plane < 0 || _args.Left.Planes[left] == 0 || _args.Y.Planes[plane] == 0)
                    continue;
                float* x = (float*)_args.Left.Planes[left] + k, scaledX = scaled + ((long)left * _args.Depth) + k;
                var sums = (Vector256<float>*)(totals + (plane * Ranges));
                if (size != 2)
                    TryAdd<StoredFloat32>(x, count, weights, second, stride, sums);
                else if (type == ElementType.BFloat16)
                    TryAdd<StoredBFloat16>(x, count, weights, second, stride, sums);
                else if (scaled == null || !TryAdd<ScaledFloat16>(scaledX, count, weights, second, stride, sums))
                    TryAdd<StoredFloat16>(x, count, weights, second, stride, sums);
            }
        }
    }

    /// <summary>The planes of Left, times what <see cref="ScaledFloat16"/> leaves out.</summary>
    private readonly float* ScaleLeft()
    {
        int depth = _args.Depth;
        float* scaled = ThreadScratch.Get<float>((long)jet.Planes() * depth);
        for (int plane = 0; plane < jet.Planes(); plane++)
        {
            if (_args.Left.Planes[plane] is not 0 and var left)
            {
                TensorPrimitives.Multiply(
                    new((float*)left, depth), ScaledFloat16.Scale, new(scaled + ((long)plane * depth), depth));
            }
        }

        return scaled;
    }
}
