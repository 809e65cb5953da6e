using System.Runtime.InteropServices;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf;

public sealed partial class TensorData
{
    /// <summary>A read-only tensor whose elements are computed when a call needs them, and never stored.</summary>
    /// <param name="fill">
    /// Given the row-major index of an element, fills the span with that element and those after it. It must give the
    /// same elements whenever it is asked, in any order.
    /// </param>
    /// <param name="shape">The tensor's shape.</param>
    public static TensorData Generate<T>(Action<long, Span<T>> fill, params ReadOnlySpan<long> shape)
        where T : unmanaged => new(new GeneratedStore<T>(fill), Elements.Of<T>(), shape);

    /// <summary>A write-only tensor that shows each stretch of a result to a callback, and stores nothing.</summary>
    /// <param name="receive">
    /// Takes the row-major index of the stretch's first element. Gradients arrive last to first.
    /// </param>
    /// <param name="shape">The result's shape.</param>
    public static TensorData Observe<T>(Action<long, ReadOnlySpan<T>> receive, params ReadOnlySpan<long> shape)
        where T : unmanaged => new(new ObservedStore<T>(receive), Elements.Of<T>(), shape);

    private sealed unsafe class GeneratedStore<T>(Action<long, Span<T>> fill) : TensorStore
        where T : unmanaged
    {
        public override bool IsReadOnly => true;

        public override void Read(long offset, Span<byte> destination) =>
            fill(offset / sizeof(T), MemoryMarshal.Cast<byte, T>(destination));
    }

    private sealed unsafe class ObservedStore<T>(Action<long, ReadOnlySpan<T>> receive) : TensorStore
        where T : unmanaged
    {
        public override bool IsWriteOnly => true;

        public override void Read(long offset, Span<byte> destination) =>
            throw new InputException("This tensor only observes a result, so it cannot be read.");

        public override void Write(long offset, ReadOnlySpan<byte> source) =>
            receive(offset / sizeof(T), MemoryMarshal.Cast<byte, T>(source));
    }
}
