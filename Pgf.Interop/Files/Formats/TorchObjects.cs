namespace Pgf.Files;

/// <summary>A run of elements that one or more of a PyTorch file's tensors view.</summary>
internal sealed record TorchStorage(string Key, StoredType Type);

/// <summary>A view of a storage, with its offset and strides in elements.</summary>
internal sealed record TorchTensor(string Storage, StoredType Type, long Offset, long[] Shape, long[] Strides);

/// <summary>The only names that a pickle may use: PyTorch's tensor constructors, its types, and OrderedDict.</summary>
internal sealed class TorchObjects(string path)
{
    /// <summary>Storage classes, and the types that _rebuild_tensor_v3 names because they have no such class.</summary>
    private static readonly Dictionary<string, StoredType> Types = new()
    {
        ["torch.FloatStorage"] = new(ElementType.Float32),
        ["torch.DoubleStorage"] = new(ElementType.Float64),
        ["torch.HalfStorage"] = new(ElementType.Float16),
        ["torch.BFloat16Storage"] = new(ElementType.BFloat16),
        ["torch.BoolStorage"] = new(ElementType.Boolean),
        ["torch.CharStorage"] = new(ElementType.Int8),
        ["torch.ByteStorage"] = new(ElementType.UInt8),
        ["torch.ShortStorage"] = new(ElementType.Int16),
        ["torch.IntStorage"] = new(ElementType.Int32),
        ["torch.LongStorage"] = new(ElementType.Int64),
        ["torch.ComplexFloatStorage"] = new(ElementType.Float32, IsComplex: true),
        ["torch.ComplexDoubleStorage"] = new(ElementType.Float64, IsComplex: true),
        ["torch.storage.UntypedStorage"] = new(ElementType.UInt8),
        ["torch.uint16"] = new(ElementType.UInt16),
        ["torch.uint32"] = new(ElementType.UInt32),
        ["torch.uint64"] = new(ElementType.UInt64),
    };

    private int _tensors;

    private enum Constructor
    {
        OrderedDict,
        Tensor,
        TensorWithType,
        Parameter,
    }

    /// <summary>The storages that the pickle has named, by key.</summary>
    public Dictionary<string, TorchStorage> Storages { get; } = [];

    public object Find(string module, string name) => FullName(module, name) switch
    {
        "collections.OrderedDict" => Constructor.OrderedDict,
        "torch._utils._rebuild_tensor" or "torch._utils._rebuild_tensor_v2" => Constructor.Tensor,
        "torch._utils._rebuild_tensor_v3" => Constructor.TensorWithType,
        // Mamba sets attributes on A_log and D, such as _no_weight_decay, which the second of these carries.
        "torch._utils._rebuild_parameter" or "torch._utils._rebuild_parameter_with_state" => Constructor.Parameter,
        var full => Types.GetValueOrDefault(full) ?? throw Refuse(module, name),
    };

    public InputException Refuse(string module, string name) => new(
        $"{path} names {Wording.Quote(FullName(module, name))}, which is not a tensor constructor that Pgf reads. "
        + "Save the tensors alone, with torch.save(model.state_dict(), path), or as safetensors.");

    public object Call(object? function, object?[] arguments) => (function, arguments) switch
    {
        (Constructor.OrderedDict, []) => new PickledDictionary(),
        (Constructor.Parameter, [TorchTensor tensor, ..]) => tensor,
        (Constructor.Tensor, [TorchStorage storage, _, _, _, ..]) => Tensor(storage, storage.Type, arguments),
        (Constructor.TensorWithType, [TorchStorage storage, _, _, _, _, _, StoredType type, ..]) =>
            Tensor(storage, type, arguments),
        _ => throw Damaged("a constructor has the wrong arguments"),
    };

    /// <summary>
    /// Reads ("storage", class, key, device, count), to which the older format adds a view that is None.
    /// </summary>
    public TorchStorage Storage(object? reference)
    {
        if (reference is not object?[] { Length: 5 or 6 } fields
            || fields is not ["storage", StoredType type, string key, _, long, .. var view]
            || key.Length > Limits.NameLength
            || view is [not null])
        {
            throw Damaged("it refers to something other than a storage");
        }

        Limits.RequireTensors(path, Storages.Count);
        return Storages[key] = new TorchStorage(key, type);
    }

    public InputException Damaged(string cause) => new($"{path} is damaged: {cause}.");

    private static string FullName(string module, string name) => $"{module}.{name}";

    private TorchTensor Tensor(TorchStorage storage, StoredType type, object?[] arguments)
    {
        Limits.RequireTensors(path, ++_tensors);
        if (arguments is not [_, long offset and >= 0, object?[] shape, object?[] strides, ..])
            throw Damaged("a tensor lacks its offset, shape or strides");
        if (shape.Length != strides.Length)
            throw Damaged("a tensor's shape and strides differ in length");
        // After the hooks, which are never saved, may come flags that change what the stored elements mean.
        if (arguments is [_, _, _, _, _, _, .., PickledDictionary { Count: > 0 }])
        {
            throw new InputException(
                $"{path} has a lazily conjugated or negated tensor. Save it after resolve_conj() and resolve_neg().");
        }

        long[] sizes = Sizes(shape);
        Limits.RequireShape($"A tensor in {path}", sizes, type.Size);
        return new TorchTensor(storage.Key, type, offset, sizes, Sizes(strides));
    }

    private long[] Sizes(object?[] items) =>
        [.. items.Select(item => item is long size and >= 0 ? size : throw Damaged("a size or stride is not a count"))];
}
