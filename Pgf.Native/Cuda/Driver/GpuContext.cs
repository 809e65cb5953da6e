using System.Runtime.InteropServices;
using ManagedCuda.BasicTypes;
using static ManagedCuda.DriverAPINativeMethods;

namespace Pgf.Native.Cuda.Driver;

/// <summary>
/// A share in a GPU's primary context, the one that the CUDA runtime and so every other library uses. Each buffer,
/// stream and event counts as a reference, so it outlives them in whatever order they are disposed or finalized.
/// </summary>
internal sealed class GpuContext : SafeHandle
{
    /// <summary><c>CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL</c>, which is newer than ManagedCuda.</summary>
    private const CUPointerAttribute DeviceOrdinal = (CUPointerAttribute)9;

    /// <summary>A field of one of ManagedCuda's types would load it together with this class.</summary>
    private readonly int _device;

    public GpuContext(GpuInfo gpu, long poolBytes)
        : base(0, ownsHandle: true)
    {
        Label = gpu.Label;
        DeviceMemory = new MemoryPool(Label, pinned: false, poolBytes);
        PinnedMemory = new MemoryPool(Label, pinned: true, poolBytes);
        Modules = new GpuModules(this);
        var device = CudaDriver.Device(gpu.Index);
        _device = device.Pointer;
        CUcontext context = default;
        ContextManagement.cuDevicePrimaryCtxRetain(ref context, device).Check(Label, "cuDevicePrimaryCtxRetain");
        SetHandle(context.Pointer);
    }

    public string Label { get; }

    public MemoryPool DeviceMemory { get; }

    public MemoryPool PinnedMemory { get; }

    public GpuModules Modules { get; }

    public DeferredWork Deferred { get; } = new();

    public override bool IsInvalid => handle == 0;

    /// <summary>Makes the context current on this thread, and keeps a handle open, until the scope ends.</summary>
    public Scope Enter(SafeHandle? held = null)
    {
        held ??= this;
        bool added = false;
        held.DangerousAddRef(ref added);
        var result = Push();
        if (result == CUResult.Success)
            return new Scope(held);
        held.DangerousRelease();
        throw result.ToException(Label, "cuCtxPushCurrent");
    }

    /// <summary>Creates something in the context, which then lives at least until <see cref="Destroy"/>.</summary>
    public nint Create(Func<nint> create)
    {
        using var scope = Enter();
        nint created = create();
        bool added = false;
        DangerousAddRef(ref added);
        return created;
    }

    /// <summary>Undoes one <see cref="Create"/>. It may run on the finalizer's thread, and never throws.</summary>
    public bool Destroy(Action destroy)
    {
        bool entered = TryRun(destroy);
        DangerousRelease();
        return entered;
    }

    /// <summary>The index of the GPU whose memory holds an address, or null if the driver does not know it.</summary>
    public int? OwnerOf(nint address)
    {
        using var scope = Enter();
        int index = 0;
        var result = MemoryManagement.cuPointerGetAttribute(ref index, DeviceOrdinal, CudaDriver.Pointer(address));
        if (result == CUResult.ErrorInvalidValue)
            return null;
        result.Check(Label, "cuPointerGetAttribute");
        return index;
    }

    protected override bool ReleaseHandle()
    {
        TryRun(() =>
        {
            DeviceMemory.Empty();
            PinnedMemory.Empty();
            Modules.Unload();
        });
        return ContextManagement.cuDevicePrimaryCtxRelease(new CUdevice { Pointer = _device }) == CUResult.Success;
    }

    private static void Pop()
    {
        CUcontext popped = default;
        ContextManagement.cuCtxPopCurrent_v2(ref popped);
    }

    // Pushing rather than setting leaves the caller's own current context as it was.
    private CUResult Push() => ContextManagement.cuCtxPushCurrent_v2(new CUcontext { Pointer = handle });

    private bool TryRun(Action action)
    {
        if (Push() != CUResult.Success)
            return false;
        action();
        Pop();
        return true;
    }

    /// <summary>The time for which the context is current. As a ref struct, it cannot cross an await.</summary>
    internal readonly ref struct Scope(SafeHandle held)
    {
        public void Dispose()
        {
            Pop();
            held.DangerousRelease();
        }
    }
}
