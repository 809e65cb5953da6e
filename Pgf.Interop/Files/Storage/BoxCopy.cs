using System.Buffers;
using System.Runtime.InteropServices;
using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>
/// Copies one box of a strided tensor to its row-major place: read in runs, reorder in memory, write in runs.
/// </summary>
internal sealed class BoxCopy
{
    /// <summary>
    /// One read that also fetches the gaps beats many small ones, while a quarter of its bytes are wanted.
    /// </summary>
    private const int Sparsest = 4;

    private const int CacheLine = 64;

    private readonly StridedLayout _layout;
    private readonly long[] _extents;
    private readonly long[] _stagedStrides;
    private readonly long[] _orderedStrides;
    private readonly int _size;

    private BoxCopy(StridedLayout layout, long[] extents)
    {
        _layout = layout;
        _extents = extents;
        _stagedStrides = [.. layout.Strides];
        _orderedStrides = StridedLayout.RowMajor(extents);
        _size = layout.ElementSize;
    }

    /// <summary>Copies the box whose first element has this row-major index, cut off at the tensor's edges.</summary>
    public static void Run(TensorStore source, TensorStore rows, StridedLayout layout, long corner, long[] box)
    {
        long[] origin = [.. layout.Shape.Select((size, axis) => corner / layout.RowStrides[axis] % size)];
        long[] extents = [.. box.Select((size, axis) => Math.Min(size, layout.Shape[axis] - origin[axis]))];
        var copy = new BoxCopy(layout, extents);
        byte[] staged = copy.Fetch(source, origin.Zip(layout.Strides, (index, stride) => index * stride).Sum());
        byte[] ordered = copy.Reorder(staged);
        copy.Store(ordered, rows, corner);
        ArrayPool<byte>.Shared.Return(staged);
        ArrayPool<byte>.Shared.Return(ordered);
    }

    private byte[] Fetch(TensorStore source, long first)
    {
        // The fastest axes make up one run, which keeps the source's strides. The runs are packed one after another.
        long span = 1;
        long wanted = 1;
        int inRun = 0;
        foreach (int axis in _layout.SourceOrder)
        {
            long grown = span + ((_extents[axis] - 1) * _layout.Strides[axis]);
            if (grown > Sparsest * wanted * _extents[axis])
                break;
            (span, wanted, inRun) = (grown, wanted * _extents[axis], inRun + 1);
        }

        // Runs a power of two apart would all fall into the same cache set.
        long length = span * _size >= 4 * CacheLine ? span + (CacheLine / _size) : span;
        int[] outer = _layout.SourceOrder[inRun..];
        foreach (int axis in outer)
        {
            _stagedStrides[axis] = length;
            length *= _extents[axis];
        }

        byte[] staged = ArrayPool<byte>.Shared.Rent((int)length * _size);
        Walk([.. Enumerable.Reverse(outer)], _layout.Strides, first, _stagedStrides, 0, (from, to) =>
            source.Read(from * _size, staged.AsSpan((int)to * _size, (int)span * _size)));
        return staged;
    }

    private byte[] Reorder(byte[] staged)
    {
        byte[] ordered = ArrayPool<byte>.Shared.Rent((int)Shapes.Count(_extents) * _size);
        // The inner loop takes the last axis, unless that is too short to pay for a call.
        int inner = _extents[^1] >= 8 ? _extents.Length - 1 : Array.IndexOf(_extents, _extents.Max());
        Action<long, long> copyLine = _size switch
        {
            1 => LineCopy<byte>(staged, ordered, inner),
            2 => LineCopy<ushort>(staged, ordered, inner),
            4 => LineCopy<uint>(staged, ordered, inner),
            8 => LineCopy<ulong>(staged, ordered, inner),
            _ => LineCopy<UInt128>(staged, ordered, inner),
        };
        int[] outer = [.. Enumerable.Range(0, _extents.Length).Where(axis => axis != inner)];
        Walk(outer, _stagedStrides, 0, _orderedStrides, 0, copyLine);
        return ordered;
    }

    private Action<long, long> LineCopy<T>(byte[] staged, byte[] ordered, int axis)
        where T : struct => (from, to) =>
        {
            var source = MemoryMarshal.Cast<byte, T>(staged.AsSpan())[(int)from..];
            var target = MemoryMarshal.Cast<byte, T>(ordered.AsSpan())[(int)to..];
            var (count, sourceStep, targetStep) =
                ((int)_extents[axis], (int)_stagedStrides[axis], (int)_orderedStrides[axis]);
            for (int i = 0; i < count; i++)
                target[i * targetStep] = source[i * sourceStep];
        };

    private void Store(byte[] ordered, TensorStore rows, long corner)
    {
        // From the last axis that the box cuts onwards, its elements are adjacent in the rows.
        int cut = _extents.Length - 1;
        while (cut > 0 && _extents[cut] == _layout.Shape[cut])
            cut--;
        int bytes = (int)(_extents[cut] * _orderedStrides[cut]) * _size;
        Walk([.. Enumerable.Range(0, cut)], _orderedStrides, 0, _layout.RowStrides, corner, (from, to) =>
            rows.Write(to * _size, ordered.AsSpan((int)from * _size, bytes)));
    }

    /// <summary>
    /// Visits every index of the given axes, outermost first, with its offset under each of two strides.
    /// </summary>
    private void Walk(
        ReadOnlySpan<int> axes, long[] fromStrides, long from, long[] toStrides, long to, Action<long, long> visit)
    {
        if (axes.IsEmpty)
        {
            visit(from, to);
            return;
        }

        int axis = axes[0];
        for (long i = 0; i < _extents[axis]; i++)
            Walk(axes[1..], fromStrides, from + (i * fromStrides[axis]), toStrides, to + (i * toStrides[axis]), visit);
    }
}
