namespace Pgf.Files;

/// <summary>
/// A model's weights and config as they are published, in the Hugging Face or the state-spaces layout.
/// </summary>
internal sealed class Checkpoint : IDisposable
{
    public const string ConfigName = "config.json";

    private readonly WeightFiles _files = new();
    private readonly Lazy<IReadOnlyDictionary<char, int>?> _letters;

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
            _letters = new(() => tensors.GetValueOrDefault(WeightNames.Embeddings) is { Shape: [long tokens, ..] }
                ? TokenizerFiles.Read(folder, tokens)
                : null);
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

    /// <summary>
    /// The id of each one-character token, in the tokenizer's own case. Null where there is no tokenizer. Its files are
    /// read on first use, so a fault in them does not stop a call that needs no letters.
    /// </summary>
    public IReadOnlyDictionary<char, int>? Letters => _letters.Value;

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

    /// <summary>
    /// Saves in the Hugging Face layout, creating the folder if need be. A failure changes nothing in it.
    /// </summary>
    public static void Save(
        string folder,
        IEnumerable<KeyValuePair<string, TensorData>> tensors,
        CheckpointConfig config,
        IReadOnlyDictionary<char, int>? letters = null) => CheckpointWriter.Save(folder, tensors, config, letters);

    public void Dispose() => _files.Dispose();

    private static CheckpointConfig? ReadConfig(string folder) =>
        Path.Combine(folder, ConfigName) is var path && Path.Exists(path) ? ConfigReader.Read(path) : null;
}
