using System.Buffers;

namespace Pgf.Tensors;

/// <summary>
/// Where a tensor's elements live. A store shows them as row-major, little-endian bytes, whatever lies beneath.
/// Reads may come in any order, and from several threads at once.
/// </summary>
internal abstract class TensorStore
{
    /// <summary>Whether nothing may be written here, not even through a pin.</summary>
    public virtual bool IsReadOnly => false;

    /// <summary>Whether what is written here cannot be read back.</summary>
    public virtual bool IsWriteOnly => false;

    public abstract void Read(long offset, Span<byte> destination);

    public virtual void Write(long offset, ReadOnlySpan<byte> source) =>
        throw new InputException("This tensor is read-only, so it cannot receive a result.");

    /// <summary>Gives the address of the bytes where they lie in host memory, so that kernels need no copy.</summary>
    public virtual bool TryPin(out MemoryHandle handle)
    {
        handle = default;
        return false;
    }
}
