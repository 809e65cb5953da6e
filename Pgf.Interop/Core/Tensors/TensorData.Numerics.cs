using System.Buffers;
using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf;

// The bridge to System.Numerics.Tensors.
public sealed partial class TensorData
{
    /// <summary>
    /// Wraps a dense tensor without copying it. One with gaps or permuted axes is copied, and can then be an input
    /// only.
    /// </summary>
    public static TensorData FromTensor<T>(Tensor<T> tensor)
        where T : unmanaged
    {
        ArgumentNullException.ThrowIfNull(tensor);
        long[] shape = [.. tensor.Lengths.ToArray().Select(length => (long)length)];
        return new(new NumericsStore<T>(tensor.ToDenseTensor(), isCopy: !tensor.IsDense), Elements.Of<T>(), shape);
    }

    /// <summary>
    /// Copies the elements into a new tensor of the same shape, converting them. A scalar gets the shape [1].
    /// </summary>
    public Tensor<T> ToTensor<T>()
        where T : unmanaged => Tensor.Create(ToArray<T>(), _shape is [] ? [1] : [.. _shape.Select(size => (nint)size)]);

    private sealed unsafe class NumericsStore<T>(Tensor<T> dense, bool isCopy) : TensorStore
        where T : unmanaged
    {
        // A slice's own GetPinnableReference and GetPinnedHandle point at the start of the whole array.
        private ref T First => ref dense.AsTensorSpan().GetPinnableReference();

        public override void Read(long offset, Span<byte> destination)
        {
            fixed (T* start = &First)
                new ReadOnlySpan<byte>((byte*)start + offset, destination.Length).CopyTo(destination);
        }

        public override void Write(long offset, ReadOnlySpan<byte> source)
        {
            if (isCopy)
            {
                throw new InputException(
                    "A tensor that receives a result must be dense, with no gaps and no permuted axes.");
            }

            fixed (T* start = &First)
                source.CopyTo(new Span<byte>((byte*)start + offset, source.Length));
        }

        public override bool TryPin(out MemoryHandle handle)
        {
            handle = default;
            if (isCopy)
                return false;
            var pin = new HeldPin(dense.GetPinnedHandle());
            handle = new MemoryHandle(Unsafe.AsPointer(ref First), default, pin);
            return true;
        }
    }

    private sealed class HeldPin(MemoryHandle held) : IPinnable
    {
        public MemoryHandle Pin(int elementIndex) => throw new NotSupportedException("This only releases a pin.");

        public void Unpin() => held.Dispose();
    }
}
