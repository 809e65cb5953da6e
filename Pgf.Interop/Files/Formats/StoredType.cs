using Pgf.Native;
using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>An element as NumPy and PyTorch store it: real or complex, in either byte order.</summary>
internal sealed record StoredType(ElementType Part, bool IsComplex = false, bool IsBigEndian = false)
{
    public int Size => IsComplex ? 2 * Part.Size() : Part.Size();

    /// <summary>Shows stored elements row-major and little-endian, with a complex number as a last axis of 2.</summary>
    public TensorData View(TensorStore stored, long[] shape, long[] strides, Spill spill)
    {
        if (IsBigEndian && Part.Size() > 1)
            stored = new ByteSwappedStore(stored, Part.Size());
        var rows = StridedStore.Over(stored, new StridedLayout(shape, strides, Size), spill);
        return new TensorData(rows, Part, IsComplex ? [.. shape, 2] : shape);
    }
}
