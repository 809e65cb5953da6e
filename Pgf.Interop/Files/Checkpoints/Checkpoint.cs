namespace Pgf.Files;

/// <summary>A model's weights and config as they are published, in the Hugging Face or the state-spaces layout.</summary>
internal sealed class Checkpoint : IDisposable
{
    public const string ConfigName = "config.json";

    private readonly WeightFiles _files = new();

    private Checkpoint(string folder, string weights)
    {
        try
        {
            // The config comes first where it surely belongs: it explains a foreign model better than its tensors do.
            var config = WeightFiles.HasStandardName(weights) ? ReadConfig(folder) : null;
            var tensors = WeightNames.Normalise(weights, _files.Read(weights));
            if (tensors.Count == 0)
                throw new InputException($"{weights} holds no tensors.");
            if (tensors.ContainsKey(WeightNames.Embeddings))
                config ??= ReadConfig(folder);
            config ??= new CheckpointConfig();
            Config = config with { TiedHead = WeightNames.TieHead(tensors, config.TiedHead) };
            Tensors = tensors;
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    /// <summary>The weights, mapped, by their Hugging Face names. A tied head appears only as the embeddings.</summary>
    public IReadOnlyDictionary<string, TensorData> Tensors { get; }

    public CheckpointConfig Config { get; }

    /// <summary>Opens a folder, or one file of weights. A language model's file takes the config beside it.</summary>
    public static Checkpoint Open(string path)
    {
        if (Directory.Exists(path))
            return new Checkpoint(path, WeightFiles.Find(path));
        if (!Path.Exists(path))
            throw new InputException($"{path} does not exist. Expected a checkpoint's folder, or a file of weights.");
        string folder = Path.GetDirectoryName(path) is { Length: > 0 } parent ? parent : ".";
        return new Checkpoint(folder, Path.GetFileName(path) == ConfigName ? WeightFiles.Find(folder) : path);
    }

    public void Dispose() => _files.Dispose();

    private static CheckpointConfig? ReadConfig(string folder) =>
        Path.Combine(folder, ConfigName) is var path && Path.Exists(path) ? ConfigReader.Read(path) : null;
}
