namespace Pgf.Files;

/// <summary>A model's files as they are published: its weights, its config and its tokenizer.</summary>
internal sealed class Checkpoint(string folder, string weights) : IDisposable
{
    public const string ConfigName = "config.json";

    private readonly WeightFiles _files = new();
    private int _users = 1;

    /// <summary>Whether the config beside the weights is surely theirs.</summary>
    public bool OwnsFolder => WeightFiles.HasStandardName(weights);

    /// <summary>Finds a folder's weights, or takes one file of them.</summary>
    public static Checkpoint Open(string path)
    {
        if (Directory.Exists(path))
            return new Checkpoint(path, WeightFiles.Find(path));
        if (!Path.Exists(path))
            throw new InputException($"{path} does not exist. Expected a checkpoint's folder, or a file of weights.");
        string folder = Path.GetDirectoryName(path) is { Length: > 0 } parent ? parent : ".";
        return new Checkpoint(folder, Path.GetFileName(path) == ConfigName ? WeightFiles.Find(folder) : path);
    }

    /// <summary>The weights by their stored names, mapped until the checkpoint is disposed.</summary>
    public TensorSet ReadTensors() => TensorSet.Of(_files.Read(weights)) is { Count: > 0 } tensors
        ? tensors
        : throw new InputException($"{weights} holds no tensors.");

    public Config ReadConfig() => Path.Combine(folder, ConfigName) is var path && Path.Exists(path)
        ? new(JsonText.ReadText(path), path)
        : Config.None;

    public CompanionFiles ReadCompanions() => CompanionFiles.Read(folder);

    /// <summary>Keeps the files open until one more call of <see cref="Dispose"/>. Null if they are closed.</summary>
    public Checkpoint? Retain()
    {
        lock (_files)
            return _users > 0 && ++_users > 0 ? this : null;
    }

    public void Dispose()
    {
        lock (_files)
        {
            if (--_users == 0)
                _files.Dispose();
        }
    }
}
