using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>
/// Elements that lie at any strides, shown row-major. The tensor is cut into boxes that are long both along the
/// source's fastest axis and along the last one. A box is reordered into a spill when a read first touches it, so the
/// source is read in long runs and about once, whatever the order and the size of the reads.
/// </summary>
internal sealed class StridedStore : TensorStore
{
    /// <summary>
    /// Gives runs of 8 KB from a [256, L] tensor of float32, and stays within a core's share of cache.
    /// </summary>
    private const int BoxBytes = 2 << 20;

    private readonly Lock _gate = new();
    private readonly HashSet<long> _ready = [];
    private readonly StridedLayout _layout;
    private readonly TensorStore _source;
    private readonly Spill _spill;
    private readonly long[] _box;
    private TensorStore? _rows;

    private StridedStore(TensorStore source, StridedLayout layout, Spill spill)
    {
        _source = source;
        _layout = layout;
        _spill = spill;
        _box = layout.ChooseBox(BoxBytes / layout.ElementSize);
    }

    /// <summary>The source itself where its elements are row-major already.</summary>
    public static TensorStore Over(TensorStore source, StridedLayout layout, Spill spill) =>
        layout.IsRowMajor ? source : new StridedStore(source, layout, spill);

    public override void Read(long offset, Span<byte> destination)
    {
        int size = _layout.ElementSize;
        ArgumentOutOfRangeException.ThrowIfNegative(offset);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(offset + destination.Length, _layout.Count * size);
        lock (_gate)
        {
            _rows ??= _spill.Reserve(_layout.Count * size);
            for (long element = offset / size; element * size < offset + destination.Length;)
                element = Prepare(element, _rows);
        }

        _rows.Read(offset, destination);
    }

    /// <summary>Reorders the box around an element, if need be, and gives the next element outside that box.</summary>
    private long Prepare(long element, TensorStore rows)
    {
        long corner = 0;
        long next = _layout.Count;
        for (int axis = 0; axis < _box.Length; axis++)
        {
            long size = _layout.Shape[axis];
            long step = _layout.RowStrides[axis];
            if (_box[axis] == size)
                continue;
            long start = element / step % size / _box[axis] * _box[axis];
            corner += start * step;
            next = element - (element % (size * step)) + (Math.Min(start + _box[axis], size) * step);
        }

        if (!_ready.Contains(corner))
        {
            BoxCopy.Run(_source, rows, _layout, corner, _box);
            _ready.Add(corner);
        }

        return next;
    }
}
