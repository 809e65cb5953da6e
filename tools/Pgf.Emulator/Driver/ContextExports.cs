using System.Runtime.InteropServices;
using static Pgf.Emulator.Driver.Calls;
using static Pgf.Emulator.Driver.DeviceExports;

namespace Pgf.Emulator.Driver;

internal static unsafe class ContextExports
{
    [UnmanagedCallersOnly(EntryPoint = "cuDevicePrimaryCtxRetain")]
    public static Status Retain(nint* handle, int device) => OnDevice(device, () =>
    {
        var context = Primary(device) ?? new Context(device);
        context.Retained++;
        Give(handle, context.Handle);
    });

    [UnmanagedCallersOnly(EntryPoint = "cuDevicePrimaryCtxRelease")]
    public static Status Release(int device) => ReleasePrimary(device);

    [UnmanagedCallersOnly(EntryPoint = "cuDevicePrimaryCtxRelease_v2")]
    public static Status ReleaseV2(int device) => ReleasePrimary(device);

    [UnmanagedCallersOnly(EntryPoint = "cuDevicePrimaryCtxGetState")]
    public static Status State(int device, uint* flags, int* isActive) => OnDevice(device, () =>
    {
        Give(flags, 0u);
        Give(isActive, Primary(device) == null ? 0 : 1);
    });

    [UnmanagedCallersOnly(EntryPoint = "cuDevicePrimaryCtxSetFlags")]
    public static Status SetFlags(int device, uint flags) => OnDevice(device, () => CheckFlags(flags));

    [UnmanagedCallersOnly(EntryPoint = "cuCtxCreate_v2")]
    public static Status Create(nint* handle, uint flags, int device) => OnDevice(device, () =>
    {
        CheckFlags(flags);
        Context.Stack.Push(new Context(device));
        Give(handle, Context.Current.Handle);
    });

    [UnmanagedCallersOnly(EntryPoint = "cuCtxDestroy_v2")]
    public static Status Destroy(nint handle) => Initialized(() =>
    {
        var context = Resource.Find<Context>(handle);
        Require(context.Retained == 0, "A primary context is released, not destroyed.", Status.InvalidContext);
        context.Destroy();
        if (Context.Stack.TryPeek(out var current) && current == context)
            Context.Stack.Pop();
    });

    [UnmanagedCallersOnly(EntryPoint = "cuCtxSetCurrent")]
    public static Status SetCurrent(nint handle) => Initialized(() =>
    {
        var context = handle == 0 ? null : Resource.Find<Context>(handle);
        Context.Stack.TryPop(out _);
        if (context != null)
            Context.Stack.Push(context);
    });

    [UnmanagedCallersOnly(EntryPoint = "cuCtxGetCurrent")]
    public static Status GetCurrent(nint* handle) =>
        Initialized(() => Give(handle, Context.Stack.TryPeek(out var context) ? context.Handle : 0));

    [UnmanagedCallersOnly(EntryPoint = "cuCtxPushCurrent_v2")]
    public static Status Push(nint handle) => Initialized(() => Context.Stack.Push(Resource.Find<Context>(handle)));

    [UnmanagedCallersOnly(EntryPoint = "cuCtxPopCurrent_v2")]
    public static Status Pop(nint* handle) => Initialized(() =>
    {
        Require(Context.Stack.TryPop(out var context), "No context is current on this thread.", Status.InvalidContext);
        if (handle != null)
            *handle = context!.Handle;
    });

    [UnmanagedCallersOnly(EntryPoint = "cuCtxGetDevice")]
    public static Status GetDevice(int* device) => Initialized(() => Give(device, Context.Current.Device));

    [UnmanagedCallersOnly(EntryPoint = "cuCtxSynchronize")]
    public static Status Synchronize() => Releasing(context => context.Drain());

    [UnmanagedCallersOnly(EntryPoint = "cuCtxGetStreamPriorityRange")]
    public static Status PriorityRange(int* least, int* greatest) => InContext(_ =>
    {
        Give(least, 0);
        Give(greatest, 0);
    });

    private static Context? Primary(int device) =>
        Resource.All<Context>().FirstOrDefault(context => context.Retained > 0 && context.Device == device);

    private static void CheckFlags(uint flags) => Require(flags <= 0xFF, $"Unknown context flags 0x{flags:x}.");

    private static Status ReleasePrimary(int device) => OnDevice(device, () =>
    {
        var context = Primary(device);
        Require(context != null, "The primary context is not retained.", Status.InvalidContext);
        if (--context!.Retained == 0)
            context.Destroy();
    });
}
