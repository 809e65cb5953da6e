using Pgf.Native;
using Pgf.Native.Cuda;
using Pgf.Tensors;

namespace Pgf;

public sealed partial class TensorData
{
    /// <summary>
    /// Wraps the caller's own device memory without copying it. Calls on that device read and write it in place if its
    /// type is that of their precision. The caller keeps the memory, and the device, alive while the tensor is in use.
    /// </summary>
    /// <param name="device">The device whose memory it is.</param>
    /// <param name="address">The first row-major element: a <c>CUdeviceptr</c>, or for the CPU a pointer.</param>
    /// <param name="elementType">How each element is stored.</param>
    /// <param name="shape">The size of each axis.</param>
    /// <exception cref="InputException">The elements are misaligned, or do not lie in memory of that GPU.</exception>
    public static TensorData OnDevice(
        Device device, nint address, ElementType elementType, params ReadOnlySpan<long> shape)
    {
        ArgumentNullException.ThrowIfNull(device);
        var tensor = new TensorData(new DeviceStore(device.Backend, address), elementType, shape);
        if (tensor.Count == 0)
            return tensor;
        int size = elementType.Size();
        if (address == 0 || address % size != 0)
        {
            throw new InputException(
                $"A {tensor} tensor cannot start at 0x{address:x}. Expected a multiple of {size} above 0.");
        }

        // A kernel that met a wrong address would cost the whole process its GPU.
        if (device.Backend is CudaBackend gpu)
        {
            RequireOn(gpu, address, $"starts at 0x{address:x}", "Pass a device pointer, or use TensorData.From.");
            nint last = address + (nint)(tensor.ByteCount - 1);
            RequireOn(gpu, last, $"ends at 0x{last:x}", "Check its shape and type against the allocation.");
        }

        return tensor;

        void RequireOn(CudaBackend gpu, nint address, string where, string remedy)
        {
            if (gpu.Context.OwnerOf(address) is var owner && owner == gpu.Gpu.Index)
                return;
            string place = owner is null ? "is not memory of" : $"is memory of cuda:{owner}, not of";
            throw new InputException($"This {tensor} tensor {where}, which {place} {gpu.Gpu.Label}. {remedy}");
        }
    }
}
