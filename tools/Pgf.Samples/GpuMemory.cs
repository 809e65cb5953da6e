using System.Runtime.InteropServices;

namespace Pgf.Samples;

/// <summary>Stands for an application's own CUDA code: it allocates in the first GPU's primary context.</summary>
internal sealed unsafe class GpuMemory : IDisposable
{
    private readonly nint _driver = NativeLibrary.Load(OperatingSystem.IsWindows() ? "nvcuda.dll" : "libcuda.so.1");
    private readonly List<nint> _allocations = [];
    private readonly int _gpu;

    public GpuMemory()
    {
        int gpu;
        nint context;
        Check(((delegate* unmanaged<uint, int>)Entry("cuInit"))(0));
        Check(((delegate* unmanaged<int*, int, int>)Entry("cuDeviceGet"))(&gpu, 0));
        Check(((delegate* unmanaged<nint*, int, int>)Entry("cuDevicePrimaryCtxRetain"))(&context, gpu));
        Check(((delegate* unmanaged<nint, int>)Entry("cuCtxSetCurrent"))(context));
        _gpu = gpu;
    }

    public nint Allocate(long floats)
    {
        nint address;
        Check(
            ((delegate* unmanaged<nint*, nuint, int>)Entry("cuMemAlloc_v2"))(&address,
                (nuint)(floats * sizeof(float))));
        _allocations.Add(address);
        return address;
    }

    public nint Upload(ReadOnlySpan<float> values)
    {
        nint address = Allocate(values.Length);
        fixed (float* source = values)
        {
            Check(
                ((delegate* unmanaged<nint, float*, nuint, int>)Entry("cuMemcpyHtoD_v2"))(address, source,
                    (nuint)values.Length * sizeof(float)));
        }

        return address;
    }

    public void Dispose()
    {
        foreach (nint address in _allocations)
            Check(((delegate* unmanaged<nint, int>)Entry("cuMemFree_v2"))(address));
        Check(((delegate* unmanaged<nint, int>)Entry("cuCtxSetCurrent"))(0));
        Check(((delegate* unmanaged<int, int>)Entry("cuDevicePrimaryCtxRelease"))(_gpu));
    }

    private static void Check(int status)
    {
        if (status != 0)
            throw new DeviceException($"The CUDA driver returned error {status}.");
    }

    private nint Entry(string name) => NativeLibrary.GetExport(_driver, name);
}
