using System.Runtime.InteropServices;
using Pgf.Emulator.Control;
using static Pgf.Emulator.Driver.Calls;

namespace Pgf.Emulator.Driver;

/// <summary>Streams and events.</summary>
internal static unsafe class StreamExports
{
    private const uint NonBlocking = 1, DisableTiming = 2;

    [UnmanagedCallersOnly(EntryPoint = "cuStreamCreate")]
    public static Status Create(nint* handle, uint flags) => CreateStream(handle, flags);

    [UnmanagedCallersOnly(EntryPoint = "cuStreamCreateWithPriority")]
    public static Status CreateWithPriority(nint* handle, uint flags, int _) => CreateStream(handle, flags);

    [UnmanagedCallersOnly(EntryPoint = "cuStreamDestroy_v2")]
    public static Status Destroy(nint handle) => Releasing(_ => Resource.Find<WorkStream>(handle).Destroy());

    [UnmanagedCallersOnly(EntryPoint = "cuStreamGetFlags")]
    public static Status Flags(nint stream, uint* flags) =>
        InContext(context => Give(flags, context.StreamOf(stream).IsBlocking ? 0 : NonBlocking));

    [UnmanagedCallersOnly(EntryPoint = "cuStreamGetCtx")]
    public static Status ContextOf(nint stream, nint* handle) => InContext(context =>
        Give(handle, (nuint)stream <= 2 ? context.Handle : Resource.Find<WorkStream>(stream).Owner!.Handle));

    [UnmanagedCallersOnly(EntryPoint = "cuStreamSynchronize")]
    public static Status Synchronize(nint stream) =>
        InContext(context => context.Await(context.StreamOf(stream).End()));

    [UnmanagedCallersOnly(EntryPoint = "cuStreamQuery")]
    public static Status Query(nint stream) => Ask(context => context.Poll(context.StreamOf(stream).End()));

    [UnmanagedCallersOnly(EntryPoint = "cuStreamWaitEvent")]
    public static Status Wait(nint stream, nint handle, uint flags) => InContext(context =>
    {
        Require(flags == 0, "The flags of cuStreamWaitEvent must be 0.");
        context.StreamOf(stream).Enqueue(OperationKind.Wait, null, awaited: Awaited(handle));
    });

    /// <summary>A host may wait for a callback without calling the driver, so this runs its stream at once.</summary>
    [UnmanagedCallersOnly(EntryPoint = "cuStreamAddCallback")]
    public static Status AddCallback(
        nint stream, delegate* unmanaged<nint, Status, nint, void> callback, nint data, uint _) => InContext(context =>
    {
        var work = context.StreamOf(stream).Enqueue(OperationKind.Callback, null);
        callback(stream, Plain(() => context.Await(work)), data);
    });

    [UnmanagedCallersOnly(EntryPoint = "cuEventCreate")]
    public static Status CreateEvent(nint* handle, uint flags) => InContext(context =>
    {
        Require(flags < 8, $"Unknown event flags 0x{flags:x}.");
        Give(handle, new Event(context, (flags & DisableTiming) == 0).Handle);
    });

    [UnmanagedCallersOnly(EntryPoint = "cuEventDestroy_v2")]
    public static Status DestroyEvent(nint handle) => Releasing(_ => Resource.Find<Event>(handle).Destroy());

    [UnmanagedCallersOnly(EntryPoint = "cuEventRecord")]
    public static Status Record(nint handle, nint stream) => InContext(context =>
    {
        var marker = Resource.Find<Event>(handle);
        Require(marker.Owner == context, "The event belongs to another context.", Status.InvalidHandle);
        marker.Recorded = context.StreamOf(stream).Enqueue(OperationKind.Record, null);
    });

    [UnmanagedCallersOnly(EntryPoint = "cuEventSynchronize")]
    public static Status AwaitEvent(nint handle) =>
        InContext(context => context.Await(Awaited(handle)));

    [UnmanagedCallersOnly(EntryPoint = "cuEventQuery")]
    public static Status QueryEvent(nint handle) => Ask(context => context.Poll(Resource.Find<Event>(handle).Recorded));

    [UnmanagedCallersOnly(EntryPoint = "cuEventElapsedTime")]
    public static Status Elapsed(float* milliseconds, nint start, nint end) => Ask(_ =>
    {
        var (first, last) = (Timed(start), Timed(end));
        if (first.IsDone && last.IsDone)
            Give(milliseconds, (float)(last.Finish - first.Finish));
        return first.IsDone && last.IsDone;
    });

    private static Work Timed(nint handle) => Resource.Find<Event>(handle) is { IsTimed: true, Recorded: { } work }
        ? work
        : throw new DriverException(Status.InvalidHandle, "The event was never recorded, or keeps no time.");

    private static Status Ask(Func<Context, bool> isReady)
    {
        var ready = true;
        var status = InContext(context => ready = isReady(context));
        return ready ? status : Status.NotReady;
    }

    private static Work? Awaited(nint handle)
    {
        var isDropped = Settings.TrySpend(Setting.DroppedWait) && Settings.Get(Setting.DroppedWait) == 0;
        return isDropped ? null : Resource.Find<Event>(handle).Recorded;
    }

    private static Status CreateStream(nint* handle, uint flags) => InContext(context =>
    {
        Require(flags <= NonBlocking, $"Unknown stream flags 0x{flags:x}.");
        Give(handle, new WorkStream(context, flags != NonBlocking).Handle);
    });
}
