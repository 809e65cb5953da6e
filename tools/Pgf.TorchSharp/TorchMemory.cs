using System.Runtime.InteropServices;
using TorchSharp;
using ScalarType = TorchSharp.torch.ScalarType;
using Tensor = TorchSharp.torch.Tensor;

namespace Pgf;

/// <summary>Torch's tensors as Pgf's, and back.</summary>
internal static partial class TorchMemory
{
    /// <summary>Owns the views of host memory that a GPU streams from. It runs nothing.</summary>
    private static readonly Device Host = Device.Cpu(threads: 1);

    private static readonly Dictionary<ScalarType, ElementType> Types = new()
    {
        [ScalarType.Float32] = ElementType.Float32,
        [ScalarType.Float64] = ElementType.Float64,
        [ScalarType.Float16] = ElementType.Float16,
        [ScalarType.BFloat16] = ElementType.BFloat16,
        [ScalarType.Bool] = ElementType.Boolean,
        [ScalarType.Byte] = ElementType.UInt8,
        [ScalarType.Int8] = ElementType.Int8,
        [ScalarType.Int16] = ElementType.Int16,
        [ScalarType.Int32] = ElementType.Int32,
        [ScalarType.Int64] = ElementType.Int64,
    };

    private static readonly Dictionary<ScalarType, Precision> Precisions = new()
    {
        [ScalarType.Float32] = Precision.Float32,
        [ScalarType.Float64] = Precision.Float64,
        [ScalarType.Float16] = Precision.Float16,
        [ScalarType.BFloat16] = Precision.BFloat16,
    };

    public static ScalarType TypeOf(ElementType type) => Types.Single(pair => pair.Value == type).Key;

    /// <summary>That of the first floating-point tensor.</summary>
    public static Precision PrecisionOf(IEnumerable<Tensor> tensors) => tensors.Select(tensor => tensor.dtype)
        .Where(Precisions.ContainsKey).Select(type => Precisions[type]).FirstOrDefault();

    /// <summary>A contiguous tensor's own memory, for an operator on a device. The tensor must stay alive.</summary>
    public static TensorData View(string name, Tensor tensor, Device device)
    {
        string place = tensor.device_type == DeviceType.CPU
            ? Host.Id
            : $"{tensor.device_type}:{tensor.device_index}".ToLowerInvariant();
        var owner = OwnerOf(name, place, device);
        if (!Types.TryGetValue(tensor.dtype, out var type))
            throw new InputException($"{name} holds {tensor.dtype}. Expected real numbers, integers or booleans.");
        nint address = DataPointer(tensor.Handle);
        torch.CheckForErrors();
        return TensorData.OnDevice(owner, address, type, tensor.shape);
    }

    /// <summary>The device through which an operator on another, or the same, reaches memory in a place.</summary>
    public static Device OwnerOf(string name, string place, Device device) =>
        place == device.Id ? device
        : place == Host.Id ? Host
        : throw new InputException($"{name} is on {place}, but the operator runs on {device.Id}. Move one of them.");

    public static Tensor Copy(TensorData source, Precision precision)
    {
        long[] shape = source.Shape.ToArray();
        using var wide = precision == Precision.Float64
            ? torch.tensor(source.ToArray<double>(), shape)
            : torch.tensor(source.ToArray<float>(), shape);
        return wide.to_type(Precisions.Single(pair => pair.Value == precision).Key, copy: true);
    }

    public static TensorData Copy(string name, Tensor source)
    {
        using var scope = torch.NewDisposeScope();
        var view = View(name, source.detach().cpu().contiguous(), Host);
        return view.ElementType == ElementType.Float64
            ? TensorData.From(view.ToArray<double>(), view.Shape)
            : TensorData.From(view.ToArray<float>(), view.Shape);
    }

    // TorchSharp's public ways to a tensor's memory refuse a GPU's, or end at 2 GB.
    [LibraryImport("LibTorchSharp", EntryPoint = "THSTensor_data")]
    private static partial nint DataPointer(nint tensor);
}
