using Pgf.Files;
using Pgf.Native;

namespace Pgf;

public sealed partial class TensorData
{
    /// <summary>A read-only view with the last two axes swapped: [b, D, L] becomes [b, L, D].</summary>
    internal TensorData SwapLastAxes() => _shape.Length >= 2
        ? Permute([.. Enumerable.Range(0, _shape.Length - 2), _shape.Length - 1, _shape.Length - 2])
        : throw new InputException($"A tensor of shape {Tensors.Shapes.Format(Shape)} has no two axes to swap.");

    /// <summary>
    /// A read-only view whose axis i is this tensor's axis <c>axes[i]</c>. Each part is reordered once, when it is
    /// first read, so the view does not follow later changes to this tensor.
    /// </summary>
    internal TensorData Permute(params int[] axes)
    {
        if (!axes.Order().SequenceEqual(Enumerable.Range(0, _shape.Length)))
            throw new ArgumentException($"Expected each of the {_shape.Length} axes once.", nameof(axes));
        long[] strides = StridedLayout.RowMajor(_shape);
        long[] shape = [.. axes.Select(axis => _shape[axis])];
        var layout = new StridedLayout(shape, [.. axes.Select(axis => strides[axis])], ElementType.Size());
        return new TensorData(StridedStore.Over(Store, layout, new Spill()), ElementType, shape);
    }
}
