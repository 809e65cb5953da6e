using System.Collections;
using System.Diagnostics.CodeAnalysis;

namespace Pgf;

/// <summary>
/// Tensors by name. Each operator has a subclass with a property for each of its tensors, which serves for its inputs,
/// its directions and its gradients alike.
/// </summary>
public class TensorSet : IReadOnlyDictionary<string, TensorData>
{
    private readonly OrderedDictionary<string, TensorData> _tensors = [];

    /// <inheritdoc/>
    public int Count => _tensors.Count;

    /// <inheritdoc/>
    public IEnumerable<string> Keys => _tensors.Keys;

    /// <inheritdoc/>
    public IEnumerable<TensorData> Values => _tensors.Values;

    internal static TensorSet Empty { get; } = new();

    /// <summary>The tensor of a name, such as a weight's.</summary>
    public TensorData this[string key]
    {
        get => Find(key) ?? throw new KeyNotFoundException(
            $"There is no tensor '{key}' here, only: {string.Join(", ", Keys)}.");
        set => Put(key, value);
    }

    /// <inheritdoc/>
    public bool ContainsKey(string key) => _tensors.ContainsKey(key);

    /// <inheritdoc/>
    public bool TryGetValue(string key, [MaybeNullWhen(false)] out TensorData value) =>
        _tensors.TryGetValue(key, out value);

    /// <inheritdoc/>
    public IEnumerator<KeyValuePair<string, TensorData>> GetEnumerator() => _tensors.GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

    internal static TensorSet Of(IEnumerable<KeyValuePair<string, TensorData>> tensors)
    {
        var set = new TensorSet();
        foreach (var (name, tensor) in tensors)
            set[name] = tensor;
        return set;
    }

    /// <summary>The same tensors, each with a prefix before its name.</summary>
    internal TensorSet Under(string prefix) =>
        Of(this.Select(pair => KeyValuePair.Create(prefix + pair.Key, pair.Value)));

    /// <summary>Those of some tensors whose names have a prefix, without it.</summary>
    internal static TensorSet Of(IEnumerable<KeyValuePair<string, TensorData>> tensors, string prefix) => Of(tensors
        .Where(pair => pair.Key.StartsWith(prefix, StringComparison.Ordinal))
        .Select(pair => KeyValuePair.Create(pair.Key[prefix.Length..], pair.Value)));

    /// <summary>Copies that outlast the files and devices that the tensors lie in.</summary>
    internal TensorSet InMemory() => Of(this.Select(pair =>
    {
        var bytes = new byte[pair.Value.ByteCount];
        pair.Value.Store.Read(0, bytes);
        return KeyValuePair.Create(pair.Key, TensorData.FromBytes(bytes, pair.Value.ElementType, pair.Value.Shape));
    }));

    /// <summary>The tensor of a name, or null.</summary>
    protected internal TensorData? Find(string name) => _tensors.TryGetValue(name, out var tensor) ? tensor : null;

    /// <summary>Sets the tensor of a name. Null removes it.</summary>
    protected internal void Put(string name, TensorData? tensor)
    {
        if (tensor is null)
            _tensors.Remove(name);
        else
            _tensors[name] = tensor;
    }
}
