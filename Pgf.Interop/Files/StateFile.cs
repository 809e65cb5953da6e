namespace Pgf.Files;

/// <summary>
/// The envelope of every stored state: a safetensors file of named tensors, whose metadata has the kind of state with
/// the version of its format, and text fields that say whose state it is.
/// </summary>
internal sealed class StateFile : IDisposable
{
    /// <summary>Version 1 stored some tensors by position. Each kind's reader gives those their names.</summary>
    public const int NewestVersion = 2;

    private StateFile(TensorFile tensors, int version) => (Tensors, Version) = (tensors, version);

    public TensorFile Tensors { get; }

    public int Version { get; }

    /// <param name="path">The file.</param>
    /// <param name="kind">"flow", "online" or "training".</param>
    /// <param name="owner">What such a state belongs to, for the message that refuses another file.</param>
    public static StateFile Open(string path, string kind, string owner)
    {
        var file = TensorFile.Open(path);
        try
        {
            string version = file.Metadata.GetValueOrDefault(VersionKey(kind))
                ?? throw new InputException($"{path} is not the saved state of {owner}.");
            return new StateFile(file, FormatVersion.Require(path, version, NewestVersion));
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    /// <summary>Writes a state. A kill at any moment leaves the old file or the new one.</summary>
    public static void Write(
        string path,
        string kind,
        IEnumerable<KeyValuePair<string, string>> fields,
        IEnumerable<KeyValuePair<string, TensorData>> tensors,
        int version = NewestVersion,
        bool followLink = true)
    {
        var metadata = new Dictionary<string, string>(fields) { [VersionKey(kind)] = $"{version}" };
        using var file = TensorFileWriter.Stage(path, [.. tensors], metadata, followLink);
        file.Commit(durable: true);
    }

    public string? Field(string name) => Tensors.Metadata.GetValueOrDefault(name);

    public void Dispose() => Tensors.Dispose();

    private static string VersionKey(string kind) => $"pgf.{kind}.version";
}
