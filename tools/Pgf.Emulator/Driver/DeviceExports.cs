using System.Runtime.InteropServices;
using Pgf.Emulator.Control;
using static Pgf.Emulator.Driver.Calls;

namespace Pgf.Emulator.Driver;

/// <summary>Start-up, error texts and the description of devices.</summary>
internal static unsafe class DeviceExports
{
    private static readonly Dictionary<string, nint> Texts = [];

    [UnmanagedCallersOnly(EntryPoint = "cuInit")]
    public static Status Init(uint flags) => Plain(() =>
    {
        Require(flags == 0, "The flags of cuInit must be 0.");
        Require(Settings.Get(Setting.DeviceCount) > 0, "There is no device.", Status.NoDevice);
        IsInitialized = true;
    });

    [UnmanagedCallersOnly(EntryPoint = "cuDriverGetVersion")]
    public static Status Version(int* version) => Plain(() => Give(version, (int)Settings.Get(Setting.DriverVersion)));

    /// <summary>NVIDIA's NVRTC calls this without checking that it exists, and does without the table.</summary>
    [UnmanagedCallersOnly(EntryPoint = "cuGetExportTable")]
    public static Status ExportTable(nint* table, byte* _)
    {
        Plain(() => Give(table, 0));
        return Status.NotSupported;
    }

    [UnmanagedCallersOnly(EntryPoint = "cuGetErrorName")]
    public static Status ErrorName(Status status, nint* text) => Describe(status, text, name =>
        status == Status.Success ? "CUDA_SUCCESS" : "CUDA_ERROR_" + name);

    /// <summary>The last error's text follows, so that it shows in the message of a failed test.</summary>
    [UnmanagedCallersOnly(EntryPoint = "cuGetErrorString")]
    public static Status ErrorString(Status status, nint* text) => Describe(status, text, name =>
        name.Replace('_', ' ').ToLowerInvariant() + (status == LastFailure ? $" ({Records.LastError})" : ""));

    [UnmanagedCallersOnly(EntryPoint = "cuDeviceGetCount")]
    public static Status Count(int* count) => Initialized(() => Give(count, (int)Settings.Get(Setting.DeviceCount)));

    [UnmanagedCallersOnly(EntryPoint = "cuDeviceGet")]
    public static Status Get(int* device, int ordinal) => OnDevice(ordinal, () => Give(device, ordinal));

    [UnmanagedCallersOnly(EntryPoint = "cuDeviceGetName")]
    public static Status Name(byte* name, int capacity, int device) =>
        OnDevice(device, () => CText.Write("PTX emulator", name, capacity));

    [UnmanagedCallersOnly(EntryPoint = "cuDeviceGetPCIBusId")]
    public static Status BusId(byte* name, int capacity, int device) =>
        OnDevice(device, () => CText.Write($"0000:{device + 1:x2}:00.0", name, capacity));

    [UnmanagedCallersOnly(EntryPoint = "cuDeviceTotalMem_v2")]
    public static Status TotalMemory(long* bytes, int device) =>
        OnDevice(device, () => Give(bytes, Settings.Get(Setting.MemoryBytes)));

    [UnmanagedCallersOnly(EntryPoint = "cuDeviceComputeCapability")]
    public static Status Capability(int* major, int* minor, int device) => OnDevice(device, () =>
    {
        Give(major, Hardware.Capability / 10);
        Give(minor, Hardware.Capability % 10);
    });

    [UnmanagedCallersOnly(EntryPoint = "cuDeviceGetAttribute")]
    public static Status Attribute(int* value, int attribute, int device) =>
        OnDevice(device, () => Give(value, Hardware.Attribute(attribute, device)));

    public static Status OnDevice(int device, Action call) => Initialized(() =>
    {
        var exists = (uint)device < Settings.Get(Setting.DeviceCount);
        Require(exists, $"There is no device {device}.", Status.InvalidDevice);
        call();
    });

    private static Status Describe(Status status, nint* result, Func<string, string> describe) => Plain(() =>
    {
        Give(result, 0);
        Require(Enum.IsDefined(status), $"{status} is not a known CUresult.");
        var text = describe(Settings.UpperSnake(status.ToString()));
        Give(result, Texts.TryGetValue(text, out var kept) ? kept : Texts[text] = (nint)CText.Allocate(text));
    });
}
