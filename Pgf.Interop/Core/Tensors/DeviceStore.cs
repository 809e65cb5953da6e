using Pgf.Native;

namespace Pgf.Tensors;

/// <summary>Elements in a device's own memory. A call on that device uses them in place.</summary>
internal sealed class DeviceStore(Backend backend, nint address) : TensorStore
{
    public Backend Backend => backend;

    public nint Address => address;

    public override void Read(long offset, Span<byte> destination) =>
        backend.Download(destination, address + (nint)offset);

    public override void Write(long offset, ReadOnlySpan<byte> source) =>
        backend.Upload(address + (nint)offset, source);
}
