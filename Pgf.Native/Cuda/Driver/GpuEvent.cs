using System.Runtime.InteropServices;
using ManagedCuda.BasicTypes;
using static ManagedCuda.DriverAPINativeMethods;

namespace Pgf.Native.Cuda.Driver;

/// <summary>A point in a stream that the host or another stream can wait for.</summary>
internal sealed class GpuEvent : SafeHandle
{
    private readonly GpuContext _context;

    public GpuEvent(GpuContext context)
        : base(0, ownsHandle: true)
    {
        _context = context;
        SetHandle(context.Create(() =>
        {
            CUevent created = default;
            Events.cuEventCreate(ref created, CUEventFlags.DisableTiming).Check(context.Label, "cuEventCreate");
            return created.Pointer;
        }));
    }

    public override bool IsInvalid => handle == 0;

    public CUevent Event => new() { Pointer = handle };

    /// <summary>Blocks until the work before the last record has run. With no record yet, it returns at once.</summary>
    public void Synchronize()
    {
        using var scope = _context.Enter(this);
        Events.cuEventSynchronize(Event).Check(_context.Label, "cuEventSynchronize");
    }

    protected override bool ReleaseHandle() => _context.Destroy(() => Events.cuEventDestroy_v2(Event));
}
