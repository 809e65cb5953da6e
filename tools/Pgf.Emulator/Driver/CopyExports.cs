using System.Runtime.InteropServices;
using static Pgf.Emulator.Driver.Copies;

namespace Pgf.Emulator.Driver;

/// <summary>The driver's many names for a copy or a fill.</summary>
internal static unsafe class CopyExports
{
    [UnmanagedCallersOnly(EntryPoint = "cuMemcpy")]
    public static Status Copy(ulong to, ulong from, long bytes) => Linear(to, null, from, null, bytes, null);

    [UnmanagedCallersOnly(EntryPoint = "cuMemcpyAsync")]
    public static Status CopyAsync(ulong to, ulong from, long bytes, nint stream) =>
        Linear(to, null, from, null, bytes, stream);

    [UnmanagedCallersOnly(EntryPoint = "cuMemcpyHtoD_v2")]
    public static Status Upload(ulong to, ulong from, long bytes) => Linear(to, true, from, false, bytes, null);

    [UnmanagedCallersOnly(EntryPoint = "cuMemcpyHtoDAsync_v2")]
    public static Status UploadAsync(ulong to, ulong from, long bytes, nint stream) =>
        Linear(to, true, from, false, bytes, stream);

    [UnmanagedCallersOnly(EntryPoint = "cuMemcpyDtoH_v2")]
    public static Status Download(ulong to, ulong from, long bytes) => Linear(to, false, from, true, bytes, null);

    [UnmanagedCallersOnly(EntryPoint = "cuMemcpyDtoHAsync_v2")]
    public static Status DownloadAsync(ulong to, ulong from, long bytes, nint stream) =>
        Linear(to, false, from, true, bytes, stream);

    [UnmanagedCallersOnly(EntryPoint = "cuMemcpyDtoD_v2")]
    public static Status OnDevice(ulong to, ulong from, long bytes) => Linear(to, true, from, true, bytes, null);

    [UnmanagedCallersOnly(EntryPoint = "cuMemcpyDtoDAsync_v2")]
    public static Status OnDeviceAsync(ulong to, ulong from, long bytes, nint stream) =>
        Linear(to, true, from, true, bytes, stream);

    [UnmanagedCallersOnly(EntryPoint = "cuMemcpy2D_v2")]
    public static Status Rows(Copy2D* copy) => Rectangle(copy, null);

    [UnmanagedCallersOnly(EntryPoint = "cuMemcpy2DUnaligned_v2")]
    public static Status UnalignedRows(Copy2D* copy) => Rectangle(copy, null);

    [UnmanagedCallersOnly(EntryPoint = "cuMemcpy2DAsync_v2")]
    public static Status RowsAsync(Copy2D* copy, nint stream) => Rectangle(copy, stream);

    [UnmanagedCallersOnly(EntryPoint = "cuMemsetD8_v2")]
    public static Status Fill8(ulong to, byte value, long count) => Fill(to, 0, value, count, 1, 0);

    [UnmanagedCallersOnly(EntryPoint = "cuMemsetD8Async")]
    public static Status Fill8Async(ulong to, byte value, long count, nint stream) =>
        Fill(to, 0, value, count, 1, stream);

    [UnmanagedCallersOnly(EntryPoint = "cuMemsetD2D8_v2")]
    public static Status FillRows8(ulong to, long pitch, byte value, long width, long height) =>
        Fill(to, pitch, value, width, height, 0);

    [UnmanagedCallersOnly(EntryPoint = "cuMemsetD2D8Async")]
    public static Status FillRows8Async(ulong to, long pitch, byte value, long width, long height, nint stream) =>
        Fill(to, pitch, value, width, height, stream);

    [UnmanagedCallersOnly(EntryPoint = "cuMemsetD16_v2")]
    public static Status Fill16(ulong to, ushort value, long count) => Fill(to, 0, value, count, 1, 0);

    [UnmanagedCallersOnly(EntryPoint = "cuMemsetD16Async")]
    public static Status Fill16Async(ulong to, ushort value, long count, nint stream) =>
        Fill(to, 0, value, count, 1, stream);

    [UnmanagedCallersOnly(EntryPoint = "cuMemsetD2D16_v2")]
    public static Status FillRows16(ulong to, long pitch, ushort value, long width, long height) =>
        Fill(to, pitch, value, width, height, 0);

    [UnmanagedCallersOnly(EntryPoint = "cuMemsetD2D16Async")]
    public static Status FillRows16Async(ulong to, long pitch, ushort value, long width, long height, nint stream) =>
        Fill(to, pitch, value, width, height, stream);

    [UnmanagedCallersOnly(EntryPoint = "cuMemsetD32_v2")]
    public static Status Fill32(ulong to, uint value, long count) => Fill(to, 0, value, count, 1, 0);

    [UnmanagedCallersOnly(EntryPoint = "cuMemsetD32Async")]
    public static Status Fill32Async(ulong to, uint value, long count, nint stream) =>
        Fill(to, 0, value, count, 1, stream);

    [UnmanagedCallersOnly(EntryPoint = "cuMemsetD2D32_v2")]
    public static Status FillRows32(ulong to, long pitch, uint value, long width, long height) =>
        Fill(to, pitch, value, width, height, 0);

    [UnmanagedCallersOnly(EntryPoint = "cuMemsetD2D32Async")]
    public static Status FillRows32Async(ulong to, long pitch, uint value, long width, long height, nint stream) =>
        Fill(to, pitch, value, width, height, stream);
}
