using System.Runtime.InteropServices;
using Pgf.Native.Cuda.Driver;

namespace Pgf.Native.Cuda;

/// <summary>Finds the driver and its GPUs. ManagedCuda is not loaded until the driver has been found.</summary>
internal static class Gpus
{
    private static readonly Lock Gate = new();
    private static bool _bound;

    /// <summary>The versioned name: a container has no <c>libcuda.so</c>, and the toolkit's is a stub.</summary>
    private static string DriverName => OperatingSystem.IsWindows() ? "nvcuda.dll" : "libcuda.so.1";

    /// <param name="absence">Why there is none, for when the list is empty.</param>
    /// <exception cref="DeviceException">There is a driver, but it does not work.</exception>
    public static IReadOnlyList<GpuInfo> Find(out string absence)
    {
        if (!Environment.Is64BitProcess)
        {
            absence = "The NVIDIA driver can be used only from a 64-bit process.";
            return [];
        }

        try
        {
            if (!TryBind())
            {
                absence = $"The NVIDIA driver ({DriverName}) was not found. Install it, or start the container with "
                    + "access to the GPU (docker run --gpus all), or use the CPU.";
                return [];
            }

            absence = "The NVIDIA driver found no GPU. Check nvidia-smi and CUDA_VISIBLE_DEVICES.";
            return [.. Enumerable.Range(0, CudaDriver.CountGpus()).Select(index => CudaDriver.Describe(index))];
        }
        catch (Exception error) when (
            error is IOException or BadImageFormatException or TypeLoadException or MissingMemberException)
        {
            throw new DeviceException(
                "The NVIDIA driver cannot be reached through ManagedCuda, which the application may have replaced or "
                + $"redirected. {error.Message}");
        }
    }

    /// <exception cref="DeviceException">The driver is missing, or has no such GPU.</exception>
    public static GpuInfo Describe(int index)
    {
        var gpus = Find(out string absence);
        return gpus.ElementAtOrDefault(index) ?? throw new DeviceException(gpus.Count switch
        {
            0 => absence,
            1 => $"There is no cuda:{index}: the NVIDIA driver shows one GPU, cuda:0.",
            _ => $"There is no cuda:{index}: the NVIDIA driver shows cuda:0 to cuda:{gpus.Count - 1}.",
        });
    }

    private static bool TryBind()
    {
        lock (Gate)
        {
            if (!_bound && NativeLibrary.TryLoad(DriverName, out nint library))
            {
                CudaDriver.Bind(library);
                _bound = true;
            }

            return _bound;
        }
    }
}
