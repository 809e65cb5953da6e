using System.Runtime.CompilerServices;
using System.Runtime.Loader;
using System.Text;
using ManagedCuda;
using ManagedCuda.BasicTypes;
using static ManagedCuda.DriverAPINativeMethods;

namespace Pgf.Native.Cuda.Driver;

/// <summary>
/// The driver calls that need no context. Inlining one would load ManagedCuda on a machine with no driver.
/// </summary>
internal static class CudaDriver
{
    private const string Subject = "The NVIDIA driver";

    /// <summary>That of the assembly in ManagedCuda-80.</summary>
    private const string BindingVersion = "8.0.22.0";

    /// <summary>Points ManagedCuda, which knows only the Windows name, at the loaded library.</summary>
    /// <exception cref="DeviceException">The application has another release of ManagedCuda.</exception>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static void Bind(nint library)
    {
        var binding = typeof(DriverAPINativeMethods).Assembly;
        if (binding.GetName().Version?.ToString() != BindingVersion)
        {
            throw new DeviceException(
                $"The application has ManagedCuda {binding.GetName().Version}, whose calls differ from those of "
                + $"{BindingVersion}, through which Pgf reaches the GPU. Use that release, or the CPU.");
        }

        // An assembly has one DllImport resolver, which is left to the application. This event comes after it.
        AssemblyLoadContext.GetLoadContext(binding)!.ResolvingUnmanagedDll +=
            (assembly, name) => assembly == binding && name == "nvcuda" ? library : 0;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    public static int CountGpus()
    {
        int count = 0;
        var started = cuInit(CUInitializationFlags.None);
        if (started == CUResult.ErrorNoDevice)
            return 0;
        started.Check(Subject, "cuInit");
        DeviceManagement.cuDeviceGetCount(ref count).Check(Subject, "cuDeviceGetCount");
        return count;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    public static GpuInfo Describe(int index)
    {
        var device = Device(index);
        byte[] name = new byte[256];
        SizeT memory = default;
        int version = 0;
        DeviceManagement.cuDeviceGetName(name, name.Length - 1, device).Check(Subject, "cuDeviceGetName");
        DeviceManagement.cuDeviceTotalMem_v2(ref memory, device).Check(Subject, "cuDeviceTotalMem");
        cuDriverGetVersion(ref version).Check(Subject, "cuDriverGetVersion");
        return new GpuInfo(
            index,
            Text(name),
            (10 * Attribute(CUDeviceAttribute.ComputeCapabilityMajor))
                + Attribute(CUDeviceAttribute.ComputeCapabilityMinor),
            Attribute(CUDeviceAttribute.MultiProcessorCount),
            memory,
            version);

        int Attribute(CUDeviceAttribute attribute)
        {
            int value = 0;
            DeviceManagement.cuDeviceGetAttribute(ref value, attribute, device).Check(Subject, "cuDeviceGetAttribute");
            return value;
        }
    }

    public static CUdevice Device(int index)
    {
        CUdevice device = default;
        DeviceManagement.cuDeviceGet(ref device, index).Check(Subject, "cuDeviceGet");
        return device;
    }

    public static CUdeviceptr Pointer(nint address) => new(new SizeT(address));

    /// <summary>The C string at the start of a buffer.</summary>
    public static string Text(ReadOnlySpan<byte> buffer) =>
        Encoding.UTF8.GetString(buffer.IndexOf((byte)0) is >= 0 and int end ? buffer[..end] : buffer).Trim();
}
