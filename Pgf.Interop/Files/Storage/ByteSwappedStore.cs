using System.Buffers.Binary;
using System.Runtime.InteropServices;
using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>
/// Big-endian elements of 2, 4 or 8 bytes, turned round as they are read. Reads cover whole elements.
/// </summary>
internal sealed class ByteSwappedStore(TensorStore source, int elementSize) : TensorStore
{
    public override void Read(long offset, Span<byte> destination)
    {
        source.Read(offset, destination);
        if (elementSize == sizeof(ushort))
            BinaryPrimitives.ReverseEndianness(As<ushort>(destination), As<ushort>(destination));
        else if (elementSize == sizeof(uint))
            BinaryPrimitives.ReverseEndianness(As<uint>(destination), As<uint>(destination));
        else
            BinaryPrimitives.ReverseEndianness(As<ulong>(destination), As<ulong>(destination));
    }

    private static Span<T> As<T>(Span<byte> bytes)
        where T : struct => MemoryMarshal.Cast<byte, T>(bytes);
}
