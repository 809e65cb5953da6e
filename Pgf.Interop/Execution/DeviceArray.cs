using System.Buffers;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf.Execution;

/// <summary>A whole tensor where kernels can read it: in place if it is there already, and otherwise a copy.</summary>
internal sealed unsafe class DeviceArray : IDisposable
{
    /// <summary>Bytes that cross to or from a device at a time, so that a large tensor is never held twice.</summary>
    private const int PieceBytes = 1 << 20;

    private readonly DeviceBuffer? _copy;
    private MemoryHandle _pin;

    public DeviceArray(Backend backend, TensorData tensor, ElementType type)
    {
        Address = tensor.ElementType == type ? Locate(backend, tensor, out _pin) : 0;
        if (Address != 0)
            return;
        _copy = backend.Allocate(tensor.Count * type.Size());
        Address = _copy.Address;
        try
        {
            Refill(backend, tensor, type);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public nint Address { get; }

    /// <summary>The device address of a tensor's own bytes, or zero if the device cannot reach them.</summary>
    public static nint Locate(Backend backend, TensorData tensor, out MemoryHandle pin)
    {
        pin = default;
        if (tensor.Store is DeviceStore store && store.Backend == backend)
            return store.Address;
        return backend.SharesHostMemory && tensor.Store.TryPin(out pin) ? (nint)pin.Pointer : 0;
    }

    /// <summary>Hands out a buffer for each piece of so many elements in turn, with the index of its first.</summary>
    public static void InPieces(long count, ElementType type, Action<long, Span<byte>> visit)
    {
        int elements = (int)Math.Min(count, PieceBytes / type.Size());
        using var buffer = MemoryPool<byte>.Shared.Rent(elements * type.Size());
        for (long start = 0; start < count; start += elements)
            visit(start, buffer.Memory.Span[..((int)Math.Min(elements, count - start) * type.Size())]);
    }

    /// <summary>If this is a copy, makes it again from the tensor that it was made from.</summary>
    public void Refill(Backend backend, TensorData tensor, ElementType type) =>
        InPieces(_copy is null ? 0 : tensor.Count, type, (start, piece) =>
        {
            tensor.Read(start, piece, type);
            backend.Upload(Address + (nint)(start * type.Size()), piece);
        });

    public void Dispose()
    {
        _pin.Dispose();
        _copy?.Dispose();
    }
}
