using System.Runtime.InteropServices;
using Pgf.Native.Cuda.Driver;

namespace Pgf.Native.Cuda;

/// <summary>Finds the driver and its GPUs. ManagedCuda is not loaded until the driver has been found.</summary>
internal static class Gpus
{
    private static readonly Lock Gate = new();
    private static bool _started;

    /// <summary>The versioned name: a container has no <c>libcuda.so</c>, and the toolkit's is a stub.</summary>
    public static string DriverName => OperatingSystem.IsWindows() ? "nvcuda.dll" : "libcuda.so.1";

    /// <exception cref="DeviceException">The driver is missing, does not start, or finds no GPU.</exception>
    public static int Count()
    {
        Start();
        return CudaDriver.CountGpus();
    }

    /// <exception cref="DeviceException">The driver is missing, or has no such GPU.</exception>
    public static GpuInfo Describe(int index)
    {
        int count = Count();
        if (index < 0 || index >= count)
        {
            string found = count == 1 ? "one GPU, cuda:0" : $"{count} GPUs, counted from cuda:0";
            throw new DeviceException($"There is no cuda:{index}: the NVIDIA driver shows {found}.");
        }

        return CudaDriver.Describe(index);
    }

    /// <summary>A failure is not remembered: the driver may be installed while a service runs.</summary>
    private static void Start()
    {
        lock (Gate)
        {
            if (_started)
                return;
            if (!Environment.Is64BitProcess)
                throw new DeviceException("The NVIDIA driver can be used only from a 64-bit process.");
            if (!NativeLibrary.TryLoad(DriverName, out nint handle))
            {
                throw new DeviceException(
                    $"The NVIDIA driver ({DriverName}) was not found. Install it, or start the container with "
                    + "access to the GPU (docker run --gpus all), or use the CPU.");
            }

            CudaDriver.Bind(handle);
            _started = true;
        }
    }
}
