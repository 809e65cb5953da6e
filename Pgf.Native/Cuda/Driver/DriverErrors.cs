using System.Runtime.InteropServices;
using ManagedCuda.BasicTypes;
using static ManagedCuda.DriverAPINativeMethods;

namespace Pgf.Native.Cuda.Driver;

/// <summary>
/// Turns the driver's results into messages. The driver gives the text, since ManagedCuda's stops at 2017.
/// </summary>
internal static class DriverErrors
{
    private const CUResult StubLibrary = (CUResult)34;
    private const CUResult DeviceUnavailable = (CUResult)46;
    private const CUResult JitCompilerNotFound = (CUResult)221;
    private const CUResult UnsupportedPtxVersion = (CUResult)222;
    private const CUResult SystemDriverMismatch = (CUResult)803;
    private const CUResult MpsClientTerminated = (CUResult)810;
    private const CUResult ExternalDevice = (CUResult)911;

    public static void Check(this CUResult result, string subject, string call)
    {
        if (result != CUResult.Success)
            throw result.ToException(subject, call);
    }

    public static DeviceException ToException(this CUResult result, string subject, string call, string detail = "")
    {
        (string state, string remedy) = Diagnose(result);
        string[] sentences = [$"{subject} {state}: {call} returned {Describe(result)}.", remedy, detail];
        return new DeviceException(string.Join(' ', sentences.Where(sentence => sentence.Length > 0)));
    }

    private static string Describe(CUResult result)
    {
        // Both stay null for a code that the driver does not know, and in the toolkit's stub.
        nint name = 0, text = 0;
        ErrorHandling.cuGetErrorName(result, ref name);
        ErrorHandling.cuGetErrorString(result, ref text);
        string code = $"{Marshal.PtrToStringUTF8(name) ?? "an error"} ({(int)result})";
        return text == 0 ? code : $"{code}, {Marshal.PtrToStringUTF8(text)!.TrimEnd('.')}";
    }

    private static (string State, string Remedy) Diagnose(CUResult result) => result switch
    {
        CUResult.ErrorOutOfMemory => ("is out of memory", "Use a smaller tile or batch, or free memory."),
        StubLibrary => ("is only the toolkit's stub", "Take the stubs folder off the library path."),
        DeviceUnavailable => ("is unavailable", "Another process may hold it in an exclusive compute mode."),
        JitCompilerNotFound => ("cannot compile PTX", "The driver's PTX JIT library is missing; reinstall the driver."),
        UnsupportedPtxVersion => ("has a driver that is older than the PTX", "Update the NVIDIA driver."),
        SystemDriverMismatch => ("does not match its kernel module", "Restart the machine after a driver update."),
        // After one of these every call in the context fails.
        CUResult.ErrorECCUncorrectable or CUResult.ErrorIllegalAddress or CUResult.ErrorLaunchTimeout
            or CUResult.ErrorContextIsDestroyed or CUResult.ErrorAssert or MpsClientTerminated or ExternalDevice
            or (>= CUResult.ErrorHardwareStackError and <= CUResult.ErrorLaunchFailed) =>
            ("is lost", "CUDA cannot recover from this; restart the process to use the GPU again."),
        _ => ("failed", ""),
    };
}
