using System.Runtime.InteropServices;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf;

/// <summary>
/// A shape, an element type, and row-major elements. The elements may lie in memory, in a file or on a GPU; a call
/// reads them a tile at a time, and converts them to its own precision.
/// </summary>
public sealed partial class TensorData
{
    /// <summary>Bytes per pass when a read or a write converts.</summary>
    private const int ConversionBytes = 16 * 1024;

    private readonly long[] _shape;

    internal TensorData(TensorStore store, ElementType elementType, ReadOnlySpan<long> shape)
    {
        Store = store;
        ElementType = elementType;
        _shape = shape.ToArray();
        Count = Shapes.Count(shape);
    }

    /// <summary>How each element is stored.</summary>
    public ElementType ElementType { get; }

    /// <summary>The size of each axis. A scalar has none.</summary>
    public ReadOnlySpan<long> Shape => _shape;

    /// <summary>The number of elements: the product of the shape.</summary>
    public long Count { get; }

    internal TensorStore Store { get; }

    internal long ByteCount => Count * ElementType.Size();

    /// <summary>Wraps an array without copying it.</summary>
    /// <typeparam name="T">
    /// <see cref="float"/>, <see cref="double"/>, <see cref="Half"/>, an integer or bool.
    /// </typeparam>
    public static TensorData From<T>(T[] elements, params ReadOnlySpan<long> shape)
        where T : unmanaged => From<T>(elements.AsMemory(), shape);

    /// <summary>Wraps memory without copying it.</summary>
    /// <typeparam name="T">
    /// <see cref="float"/>, <see cref="double"/>, <see cref="Half"/>, an integer or bool.
    /// </typeparam>
    public static TensorData From<T>(Memory<T> elements, params ReadOnlySpan<long> shape)
        where T : unmanaged
    {
        RequireCount(shape, elements.Length);
        return new TensorData(new MemoryStore<T>(elements), Elements.Of<T>(), shape);
    }

    /// <summary>Wraps raw bytes without copying them. This is the way to pass bfloat16, which .NET lacks.</summary>
    public static TensorData FromBytes(Memory<byte> bytes, ElementType elementType, params ReadOnlySpan<long> shape)
    {
        RequireCount(shape, (double)bytes.Length / elementType.Size());
        return new TensorData(new MemoryStore<byte>(bytes), elementType, shape);
    }

    /// <summary>Allocates a tensor of zeros in managed memory.</summary>
    public static TensorData Zeros(ElementType elementType, params ReadOnlySpan<long> shape) =>
        Allocate(elementType, shape, cleared: true);

    /// <summary>The same elements under another shape of the same count.</summary>
    public TensorData Reshape(params ReadOnlySpan<long> shape)
    {
        RequireCount(shape, Count);
        return new TensorData(Store, ElementType, shape);
    }

    /// <summary>Copies all elements into a new array, converting them.</summary>
    /// <typeparam name="T">The tensor's own type, a floating-point type, int, long or bool.</typeparam>
    public T[] ToArray<T>()
        where T : unmanaged
    {
        var elements = GC.AllocateUninitializedArray<T>(ArrayLength(Shape));
        CopyTo<T>(0, elements);
        return elements;
    }

    /// <summary>
    /// Fills the destination with the elements from index <paramref name="start"/> on, converting them.
    /// </summary>
    /// <typeparam name="T">The tensor's own type, a floating-point type, int, long or bool.</typeparam>
    public void CopyTo<T>(long start, Span<T> destination)
        where T : unmanaged
    {
        ArgumentOutOfRangeException.ThrowIfNegative(start);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(start, Count - destination.Length);
        // A span of bytes ends at 2 GB.
        const int Piece = 1 << 24;
        for (long done = 0; done < destination.Length; done += Piece)
        {
            var piece = destination.Slice((int)done, (int)Math.Min(Piece, destination.Length - done));
            Read(start + done, MemoryMarshal.AsBytes(piece), Elements.Of<T>());
        }
    }

    /// <summary>The elements themselves, for a tensor in managed memory whose elements are of this type.</summary>
    /// <exception cref="InvalidOperationException">The tensor has another type, or lies elsewhere.</exception>
    public Span<T> AsSpan<T>()
        where T : unmanaged => Store switch
        {
            MemoryStore<T> store when Elements.Of<T>() == ElementType => store.Memory.Span,
            MemoryStore<byte> store when Elements.Of<T>() == ElementType =>
                MemoryMarshal.Cast<byte, T>(store.Memory.Span),
            _ => throw new InvalidOperationException(
                $"This {this} tensor is not an array of {typeof(T).Name} in memory. ToArray and CopyTo convert it."),
        };

    /// <summary>The type and shape, such as <c>float32 [2, 67, 5]</c>.</summary>
    public override string ToString() => $"{ElementType.Name()} {Shapes.Format(Shape)}";

    internal static TensorData Allocate(ElementType type, ReadOnlySpan<long> shape, bool cleared)
    {
        int count = ArrayLength(shape);
        TensorStore store = type switch
        {
            ElementType.Float32 => NewStore<float>(count, cleared),
            ElementType.Float64 => NewStore<double>(count, cleared),
            ElementType.Float16 => NewStore<Half>(count, cleared),
            ElementType.BFloat16 => NewStore<ushort>(count, cleared),
            ElementType.Int32 => NewStore<int>(count, cleared),
            ElementType.Int64 => NewStore<long>(count, cleared),
            _ => NewStore<byte>(ArrayLength([count, type.Size()]), cleared),
        };
        return new TensorData(store, type, shape);
    }

    /// <summary>Refuses a tensor that cannot hold the result of this name.</summary>
    internal void RequireReceives(string result)
    {
        if (Store.IsReadOnly)
            throw new InputException($"The tensor for {result} is read-only, so it cannot receive a result.");
        if (!ElementType.IsFloatingPoint())
            throw new InputException($"The tensor for {result} is {this}. Expected floating-point numbers.");
    }

    /// <summary>
    /// Fills the destination with elements of the given type, from element <paramref name="start"/> on.
    /// </summary>
    internal void Read(long start, Span<byte> destination, ElementType type)
    {
        int size = ElementType.Size();
        if (type == ElementType)
        {
            Store.Read(start * size, destination);
            return;
        }

        Span<byte> buffer = stackalloc byte[ConversionBytes];
        int count = destination.Length / type.Size();
        for (int done = 0; done < count; done += ConversionBytes / size)
        {
            var stored = buffer[..(Math.Min(ConversionBytes / size, count - done) * size)];
            Store.Read((start + done) * size, stored);
            Elements.Convert(stored, ElementType, destination[(done * type.Size())..], type);
        }
    }

    /// <summary>Stores elements of the given type, from element <paramref name="start"/> on.</summary>
    internal void Write(long start, ReadOnlySpan<byte> source, ElementType type)
    {
        int size = ElementType.Size();
        if (type == ElementType)
        {
            Store.Write(start * size, source);
            return;
        }

        Span<byte> buffer = stackalloc byte[ConversionBytes];
        int count = source.Length / type.Size();
        for (int done = 0; done < count; done += ConversionBytes / size)
        {
            int piece = Math.Min(ConversionBytes / size, count - done);
            Elements.Convert(source.Slice(done * type.Size(), piece * type.Size()), type, buffer, ElementType);
            Store.Write((start + done) * size, buffer[..(piece * size)]);
        }
    }

    private static MemoryStore<T> NewStore<T>(int count, bool cleared)
        where T : unmanaged
    {
        T[] elements = cleared ? new T[count] : GC.AllocateUninitializedArray<T>(count);
        HugePages.Advise<T>(elements);
        return new(elements);
    }

    private static int ArrayLength(ReadOnlySpan<long> shape) =>
        Shapes.Count(shape) is var count && count <= Array.MaxLength
        ? (int)count
        : throw new InputException(
            $"A tensor of shape {Shapes.Format(shape)} is too large for one array. Stream it, or write it to a file.");

    private static void RequireCount(ReadOnlySpan<long> shape, double count)
    {
        if (Shapes.Count(shape) != count)
        {
            throw new InputException(
                $"The shape {Shapes.Format(shape)} has {Shapes.Count(shape)} elements, but the data has {count}.");
        }
    }
}
