namespace Pgf.Files;

/// <summary>Finds a checkpoint's weights, in one file or in shards, and holds those files open.</summary>
internal sealed class WeightFiles : IDisposable
{
    public const string Single = "model.safetensors";

    private const string IndexEnding = ".index.json";

    /// <summary>In the order that transformers tries them.</summary>
    private static readonly string[] StandardNames =
        [Single, Single + IndexEnding, "pytorch_model.bin", "pytorch_model.bin" + IndexEnding];

    private readonly Dictionary<string, TensorFile> _files = [];

    public static bool HasStandardName(string path) => StandardNames.Contains(Path.GetFileName(path));

    /// <summary>The file in a folder that holds its weights, or that lists its shards.</summary>
    public static string Find(string folder)
    {
        // Path.Exists holds for a broken link too, which then gets a message of its own.
        if (StandardNames.Select(name => Path.Combine(folder, name)).FirstOrDefault(Path.Exists) is { } standard)
            return standard;
        string[] others = [];
        FileErrors.Try(() => others = Directory.GetFiles(folder, "*.safetensors"));
        if (others.FirstOrDefault(IsShard) is { } shard)
            throw new InputException($"{shard} is a shard, but the list of them, {Single + IndexEnding}, is missing.");
        throw new InputException(
            $"{folder} has no weights. Expected one of {string.Join(", ", StandardNames)}; "
            + "or give a weights file's own path.");
    }

    /// <summary>The tensors of a weights file, or of all the shards that an index lists.</summary>
    public List<KeyValuePair<string, TensorData>> Read(string path) =>
        path.EndsWith(IndexEnding, StringComparison.Ordinal) ? ReadShards(path) : [.. Open(path)];

    public void Dispose()
    {
        foreach (var file in _files.Values)
            file.Dispose();
    }

    private static bool IsShard(string path) => Path.GetFileName(path).Contains("-of-", StringComparison.Ordinal);

    /// <summary>
    /// Judges the name alone, the same on every system. The file may be a link to anywhere, as in the Hugging Face
    /// cache, whose snapshots point to ../../blobs.
    /// </summary>
    private static string ShardPath(string index, string shard)
    {
        if (shard.Length == 0 || shard[0] is '/' or '\\' || shard.Any(letter => letter == ':' || char.IsControl(letter))
            || shard.Split('/', '\\').Any(part => part.TrimEnd(' ') == ".."))
        {
            throw new InputException(
                $"{index} names the shard {Wording.Quote(shard)}, which is not a file inside the checkpoint's folder.");
        }

        string path = Path.Combine(Path.GetDirectoryName(index) ?? "", shard);
        return File.Exists(path) ? path : throw new InputException(
            $"The shard {Wording.Quote(shard)}, which {index} lists, is missing. "
            + "Download the checkpoint's other files.");
    }

    private List<KeyValuePair<string, TensorData>> ReadShards(string index) => JsonText.Read(index, root =>
    {
        var map = root["weight_map"];
        if (!map.Fields().Any())
            throw map.Unexpected("each tensor's name with its shard");
        var contents = new FileContents(index);
        foreach (var (name, field) in map.Fields())
        {
            string path = ShardPath(index, field.Text() ?? throw field.Unexpected("a shard's name"));
            contents.Add(name, Open(path).GetValueOrDefault(name) ?? throw new InputException(
                $"{index} puts the tensor {Wording.Quote(name)} in {path}, which lacks it."));
        }

        // transformers loads whole shards, so a tensor that the index leaves out still counts.
        foreach (var (name, tensor) in _files.Values.SelectMany(file => file))
            contents.Tensors.TryAdd(name, tensor);
        return contents.Tensors.ToList();
    });

    private TensorFile Open(string path)
    {
        string key = Path.GetFullPath(path);
        return _files.TryGetValue(key, out var file) ? file : _files[key] = TensorFile.OpenMapped(path);
    }
}
