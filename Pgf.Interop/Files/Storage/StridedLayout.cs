using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>
/// Where each element of a tensor lies in its source, with strides in elements and no axis of size 1.
/// </summary>
internal sealed class StridedLayout
{
    public StridedLayout(long[] shape, long[] strides, int elementSize)
    {
        int[] axes = [.. Enumerable.Range(0, shape.Length).Where(axis => shape[axis] != 1)];
        Shape = [.. axes.Select(axis => shape[axis])];
        Strides = [.. axes.Select(axis => strides[axis])];
        RowStrides = RowMajor(Shape);
        SourceOrder = [.. Enumerable.Range(0, axes.Length).OrderBy(axis => Strides[axis])];
        Count = Shapes.Count(shape);
        ElementSize = elementSize;
    }

    public long[] Shape { get; }

    public long[] Strides { get; }

    /// <summary>The strides that the same shape has row-major.</summary>
    public long[] RowStrides { get; }

    /// <summary>The axes from the source's fastest to its slowest.</summary>
    public int[] SourceOrder { get; }

    public long Count { get; }

    /// <summary>1, 2, 4, 8 or 16 bytes: a complex number moves as one element.</summary>
    public int ElementSize { get; }

    public bool IsRowMajor => Count == 0 || Strides.SequenceEqual(RowStrides);

    /// <summary>The number of source elements from the first that is used to the last.</summary>
    public Int128 Reach => Count == 0
        ? 0
        : Shape.Zip(Strides).Aggregate(Int128.One, (sum, axis) => sum + ((Int128)(axis.First - 1) * axis.Second));

    public static long[] RowMajor(ReadOnlySpan<long> shape)
    {
        long[] strides = new long[shape.Length];
        for (int axis = shape.Length - 1; axis >= 0; axis--)
            strides[axis] = axis == shape.Length - 1 ? 1 : strides[axis + 1] * shape[axis + 1];
        return strides;
    }

    public static long[] ColumnMajor(long[] shape) =>
        [.. Enumerable.Reverse(RowMajor([.. Enumerable.Reverse(shape)]))];

    /// <summary>Grows a box in turn along the source's order and along the rows, so that both get long runs.</summary>
    public long[] ChooseBox(long elements)
    {
        long[] box = [.. Shape.Select(_ => 1L)];
        int[] rowOrder = [.. Enumerable.Range(0, box.Length).Reverse()];
        for (int turn = 0; Shapes.Count(box) < Count && 2 * Shapes.Count(box) <= elements; turn++)
        {
            int axis = (turn % 2 == 0 ? SourceOrder : rowOrder).First(axis => box[axis] < Shape[axis]);
            box[axis] = Math.Min(2 * box[axis], Shape[axis]);
        }

        return box;
    }
}
