using System.Text.Json;

namespace Pgf.Files;

/// <summary>What a format's reader finds in a file: named tensors in the file's order, and text about them.</summary>
internal sealed class FileContents(string path)
{
    /// <summary>The key of the version that every tensor file from Pgf carries in its metadata.</summary>
    public const string VersionKey = "pgf_format";

    public const string Version = "1";

    public OrderedDictionary<string, TensorData> Tensors { get; } = [];

    public Dictionary<string, string> Metadata { get; } = [];

    /// <summary>Writes metadata as fields of a JSON object, with the version.</summary>
    public static void WriteMetadata(Utf8JsonWriter json, IReadOnlyDictionary<string, string>? metadata)
    {
        json.WriteString(VersionKey, Version);
        foreach (var (key, value) in metadata?.Where(field => field.Key != VersionKey) ?? [])
            json.WriteString(key, value);
    }

    /// <summary>Refuses a version other than this one. A file from elsewhere has none.</summary>
    public static void RequireVersion(string path, string? version)
    {
        if (version is not null)
            FormatVersion.Require(path, version, newest: 1);
    }

    public void Add(string name, TensorData tensor)
    {
        if (!Tensors.TryAdd(name, tensor))
            throw new InputException($"{path} has two tensors named {Wording.Quote(name)}.");
        Limits.RequireTensors(path, Tensors.Count);
    }

    public FileContents ReadMetadata(JsonField fields)
    {
        foreach (var (key, value) in fields.Fields())
            Metadata[key] = value.Text() ?? "";
        RequireVersion(path, Metadata.GetValueOrDefault(VersionKey));
        return this;
    }
}
