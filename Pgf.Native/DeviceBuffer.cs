using System.Runtime.InteropServices;

namespace Pgf.Native;

/// <summary>One allocation of device memory. As a handle, it is freed even if its owner is never disposed.</summary>
internal abstract class DeviceBuffer : SafeHandle
{
    protected DeviceBuffer(nint address)
        : base(0, ownsHandle: true) => SetHandle(address);

    public nint Address => handle;

    public override bool IsInvalid => handle == 0;
}
