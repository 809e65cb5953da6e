using System.Runtime.InteropServices;
using Pgf.Emulator.Control;

namespace Pgf.Emulator.Driver;

/// <summary>
/// Copies and fills, which wait for no more than the driver's documentation promises. A stream of null stands for
/// the call without "Async".
/// </summary>
internal static unsafe class Copies
{
    public static Status Linear(ulong to, bool? toDevice, ulong from, bool? fromDevice, long bytes, nint? stream) =>
        Calls.InContext(context =>
            Copy(context, new(to, bytes, 1, bytes, toDevice), new(from, bytes, 1, bytes, fromDevice), stream));

    public static Status Rectangle(Copy2D* copy, nint? stream) => Calls.InContext(context =>
    {
        Calls.Require(copy != null, "The description of the copy is null.");
        Copy(context, copy->To.Cover(copy->Width, copy->Height), copy->From.Cover(copy->Width, copy->Height), stream);
    });

    public static Status Fill<T>(ulong to, long pitch, T value, long width, long height, nint stream)
        where T : unmanaged, IEquatable<T> => Calls.InContext(context =>
    {
        Calls.Require((to | (ulong)pitch) % (ulong)sizeof(T) == 0, "The address or the pitch is misaligned.");
        var region = new Region(to, width * sizeof(T), height, pitch, isOnDevice: true);
        if (region.Bytes > 0)
            context.StreamOf(stream).Enqueue(OperationKind.Fill, () => region.Fill(value), region.Bytes);
    });

    private static void Copy(Context context, Region to, Region from, nint? handle)
    {
        var stream = context.StreamOf(handle ?? 0);
        if (to.Bytes == 0)
            return;
        var kind = to.IsOnDevice == from.IsOnDevice ? OperationKind.Copy
            : to.IsOnDevice ? OperationKind.Upload : OperationKind.Download;
        if (from.IsPageable && to.IsOnDevice)
        {
            // The driver returns once it has staged pageable memory; the transfer itself may still be to come.
            if (handle == null)
                context.Await(stream.End());
            stream.Enqueue(kind, Stage(from, to), to.Bytes, "pageable");
            return;
        }
        var work = stream.Enqueue(kind, () => from.CopyTo(to), to.Bytes, to.IsPageable ? "pageable" : "");
        if (!(to.IsOnDevice && from.IsOnDevice) && (handle == null || to.IsPageable || from.IsPageable))
            context.Await(work);
    }

    private static Action Stage(Region from, Region to)
    {
        var bytes = GC.AllocateUninitializedArray<long>(checked((int)(from.Bytes / 8 + 1)), pinned: true);
        var address = (ulong)Marshal.UnsafeAddrOfPinnedArrayElement(bytes, 0);
        var staged = new Region(address, from.Width, from.Height, from.Width, isOnDevice: false);
        from.CopyTo(staged);
        return () =>
        {
            staged.CopyTo(to);
            GC.KeepAlive(bytes);
        };
    }
}

/// <summary>CUDA_MEMCPY2D.</summary>
[StructLayout(LayoutKind.Sequential)]
internal readonly record struct Copy2D(Copy2D.Side From, Copy2D.Side To, long Width, long Height)
{
    [StructLayout(LayoutKind.Sequential)]
    internal readonly record struct Side(
        long X, long Y, int MemoryType, ulong Host, ulong Device, nint Array, long Pitch)
    {
        private const int OnHost = 1, OnDevice = 2, Unified = 4;

        public Region Cover(long width, long height)
        {
            Calls.Require(MemoryType is OnHost or OnDevice or Unified, $"Unknown memory type {MemoryType}.");
            var address = (MemoryType == OnHost ? Host : Device) + (ulong)(Y * Pitch + X);
            return new Region(address, width, height, Pitch, MemoryType == Unified ? null : MemoryType == OnDevice);
        }
    }
}
