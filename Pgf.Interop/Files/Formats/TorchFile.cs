using System.Buffers.Binary;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>
/// What torch.save writes: a pickle that describes tensors as views of storages, and the storages' bytes. Since
/// PyTorch 1.6 these are entries of a zip archive. In the older format they follow one another.
/// </summary>
internal sealed class TorchFile
{
    private const string PickleName = "data.pkl";

    /// <summary>Where training loops keep the weights, beside the optimiser's state.</summary>
    private static readonly string[] WeightKeys = ["state_dict", "model_state_dict", "model"];

    private readonly Dictionary<string, (TensorStore Bytes, long Length)> _storages = [];
    private readonly Dictionary<string, TensorData> _views = [];
    private readonly string _path;
    private readonly Spill _spill;
    private readonly TorchObjects _objects;
    private readonly FileContents _contents;
    private bool _isBigEndian;
    private int _visited;

    private TorchFile(string path, Spill spill)
    {
        _path = path;
        _spill = spill;
        _objects = new TorchObjects(path);
        _contents = new FileContents(path);
    }

    /// <summary>The number that the older format's first pickle holds.</summary>
    private static ReadOnlySpan<byte> Magic => [0x6C, 0xFC, 0x9C, 0x46, 0xF9, 0x20, 0x6A, 0xA8, 0x50, 0x19];

    public static bool MatchesSequential(ReadOnlySpan<byte> start) => start is [0x80, ..] && start.IndexOf(Magic) > 0;

    /// <summary>The archive's pickle, under a folder of any name. Null where the archive is not PyTorch's.</summary>
    public static ZipEntry? FindPickle(ZipDirectory zip) =>
        zip.Entries.Find(entry => entry.Name.Split('/') is [PickleName] or [_, PickleName]);

    public static FileContents ReadArchive(string path, ZipDirectory zip, ZipEntry pickle, Spill spill)
    {
        var torch = new TorchFile(path, spill);
        string folder = pickle.Name[..^PickleName.Length];
        string data = folder + "data/";
        foreach (var entry in zip.Entries)
        {
            if (entry.Name.StartsWith(data, StringComparison.Ordinal))
                torch._storages[entry.Name[data.Length..]] = (entry.Unchecked, entry.Length);
            else if (entry.Name == folder + "byteorder")
                torch._isBigEndian = entry.ReadStart(3).AsSpan().SequenceEqual("big"u8);
        }

        Limits.RequireHeader($"The pickle in {path}", pickle.Length);
        return torch.Collect(new Unpickler(pickle.ReadStart(Limits.HeaderBytes), path, torch._objects).Load());
    }

    public static FileContents ReadSequential(DiskFile file, Spill spill)
    {
        var torch = new TorchFile(file.Name, spill);
        var pickles = new Unpickler(
            file.ReadBytes(0, (int)Math.Min(file.Length, Limits.HeaderBytes)), file.Name, torch._objects);
        // The magic number, the format's version, and a description of the machine. Storages are little-endian on any.
        for (int skipped = 0; skipped < 3; skipped++)
            pickles.Load();
        object? root = pickles.Load();
        var keys = pickles.Load() as List<object?> ?? throw torch._objects.Damaged("it does not list its storages");
        long offset = pickles.Position;
        foreach (object? key in keys)
        {
            if (key is not string name || !torch._objects.Storages.TryGetValue(name, out var storage))
                throw torch._objects.Damaged("it lists a storage that no tensor uses");
            long count = BinaryPrimitives.ReadInt64LittleEndian(file.ReadBytes(offset, sizeof(long)));
            long length = Limits.RequireShape($"A storage in {file.Name}", [count], storage.Type.Size);
            file.Require(offset += sizeof(long), length);
            torch._storages[name] = (new SliceStore(file, offset, length), length);
            offset += length;
        }

        return torch.Collect(root);
    }

    private FileContents Collect(object? root)
    {
        if (root is PickledDictionary fields)
            root = WeightKeys.Select(key => fields[key]).FirstOrDefault(HoldsTensors) ?? root;
        Visit(root is TorchTensor ? Path.GetFileNameWithoutExtension(_path) : "", root, depth: 0);
        return _contents;

        static bool HoldsTensors(object? value) =>
            value is PickledDictionary pairs && pairs.Exists(pair => pair.Value is TorchTensor);
    }

    /// <summary>Names each tensor by the keys and indices that lead to it, and passes over numbers and text.</summary>
    private void Visit(string name, object? value, int depth)
    {
        if (value is TorchTensor tensor)
        {
            _contents.Add(name, View(name, tensor));
            return;
        }

        Limits.RequireNesting($"The pickle in {_path}", depth);
        var children = value as PickledDictionary
            ?? (value as IList<object?>)?.Select((item, index) => ((object?)(long)index, item)) ?? [];
        foreach (var (key, child) in children)
        {
            // A pickle can hold a container in itself, or many times over.
            bool isLeaf = child is not (TorchTensor or PickledDictionary or IList<object?>);
            if ((_visited += isLeaf ? 1 : 8) > Limits.PickleInstructions)
                throw _objects.Damaged("its containers repeat beyond the limit");
            if (isLeaf)
                continue;
            string part = key as string ?? (key is long index ? $"{index}" : "?");
            if (name.Length + part.Length > Limits.NameLength)
                throw _objects.Damaged($"a name is longer than the limit of {Limits.NameLength} characters");
            Visit(name.Length == 0 ? part : $"{name}.{part}", child, depth + 1);
        }
    }

    private TensorData View(string name, TorchTensor tensor)
    {
        // Tied weights become one object, which spares comparing their elements.
        var (key, type, offset, shape, strides) = tensor;
        string identity = $"{key} {type.Part} {type.Size} {offset} {Shapes.Format(shape)} {Shapes.Format(strides)}";
        if (_views.TryGetValue(identity, out var same))
            return same;

        string subject = Wording.Tensor(name, _path);
        if (!_storages.TryGetValue(key, out var storage))
            throw new InputException($"{subject} lies in the storage {Wording.Quote(key)}, which the file lacks.");
        var layout = new StridedLayout(shape, strides, type.Size);
        var start = layout.Count == 0 ? 0 : (Int128)offset * type.Size;
        var length = layout.Reach * type.Size;
        if (start + length > storage.Length)
            throw new InputException($"{subject} needs {start + length} bytes; its storage has {storage.Length}.");
        Limits.RequireExpansion(subject, storage.Length, layout.Count * type.Size);
        var stored = new SliceStore(storage.Bytes, (long)start, (long)length, type.Part.Size());
        return _views[identity] = (type with { IsBigEndian = _isBigEndian }).View(stored, shape, strides, _spill);
    }
}
