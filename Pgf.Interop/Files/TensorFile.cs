using System.Collections;
using System.Diagnostics.CodeAnalysis;
using Pgf.Files;

namespace Pgf;

/// <summary>
/// The named tensors of a safetensors, NumPy or PyTorch file. Opening reads only the file's index: elements are read
/// when they are asked for, in any order and from any thread, until the file is disposed.
/// </summary>
[SuppressMessage("Naming", "CA1710", Justification = "It is a file first, and a dictionary second.")]
public sealed class TensorFile : IReadOnlyDictionary<string, TensorData>, IDisposable
{
    private const int SignatureBytes = 32;

    private readonly Spill _spill = new();
    private readonly DiskFile _file;
    private readonly FileContents _contents;

    private TensorFile(DiskFile file)
    {
        _file = file;
        _contents = Read(file, _spill);
    }

    /// <summary>The text that the file carries beside its tensors. Empty where there is none.</summary>
    public IReadOnlyDictionary<string, string> Metadata => _contents.Metadata;

    /// <summary>The number of tensors.</summary>
    public int Count => _contents.Tensors.Count;

    /// <summary>The tensors' names, in the file's order.</summary>
    public IEnumerable<string> Keys => _contents.Tensors.Keys;

    /// <summary>The tensors, in the file's order.</summary>
    public IEnumerable<TensorData> Values => _contents.Tensors.Values;

    /// <summary>The tensor of this name.</summary>
    /// <exception cref="KeyNotFoundException">The file has no such tensor.</exception>
    public TensorData this[string key] => TryGetValue(key, out var tensor) ? tensor : throw new KeyNotFoundException(
        $"{_file.Name} has no tensor {Wording.Quote(key)}. "
        + $"It has: {string.Join(", ", Keys.Take(20).Select(Wording.Quote))}{(Count > 20 ? " and more" : "")}.");

    /// <summary>
    /// Opens a file, whose format is told from its contents. A lone .npy's tensor is named after the file.
    /// </summary>
    /// <exception cref="InputException">The file is missing, damaged, or of another format.</exception>
    public static TensorFile Open(string path) => Open(path, mapped: false);

    /// <summary>
    /// Writes tensors a piece at a time: as NumPy's format if the path ends in .npz (or in .npy, for one tensor), and
    /// else as safetensors. An earlier file is replaced only once the new one is whole.
    /// </summary>
    /// <exception cref="InputException">A name occurs twice, or the file cannot be written.</exception>
    public static void Save(string path, IEnumerable<KeyValuePair<string, TensorData>> tensors)
    {
        ArgumentNullException.ThrowIfNull(tensors);
        using var file = TensorFileWriter.Stage(path, [.. tensors]);
        file.Commit();
    }

    /// <inheritdoc/>
    public bool ContainsKey(string key) => _contents.Tensors.ContainsKey(key);

    /// <inheritdoc/>
    public bool TryGetValue(string key, [MaybeNullWhen(false)] out TensorData value) =>
        _contents.Tensors.TryGetValue(key, out value);

    /// <inheritdoc/>
    public IEnumerator<KeyValuePair<string, TensorData>> GetEnumerator() => _contents.Tensors.GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

    /// <summary>
    /// Closes the file. Reading one of its tensors then throws <see cref="ObjectDisposedException"/>.
    /// </summary>
    public void Dispose()
    {
        _file.Dispose();
        _spill.Dispose();
    }

    /// <summary>
    /// Opens a file of weights. Tensors that lie in it row-major and aligned can be pinned, read-only, and a pin stays
    /// valid past the file's disposal. Reading does not touch the mapping, so a converted weight is resident only once.
    /// </summary>
    internal static TensorFile OpenMapped(string path) => Open(path, mapped: true);

    private static TensorFile Open(string path, bool mapped)
    {
        ArgumentNullException.ThrowIfNull(path);
        var file = DiskFile.Open(path);
        try
        {
            var tensors = new TensorFile(file);
            if (mapped)
                file.Map();
            return tensors;
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    private static FileContents Read(DiskFile file, Spill spill)
    {
        byte[] start = file.ReadBytes(0, (int)Math.Min(SignatureBytes, file.Length));
        Signatures.RefusePlaceholder(file.Name, start);
        if (NpyHeader.Matches(start))
            return NumPy.ReadArray(file, spill);
        if (TorchFile.MatchesSequential(start))
            return TorchFile.ReadSequential(file, spill);
        if (ZipDirectory.Matches(start))
        {
            var zip = new ZipDirectory(file, spill);
            return TorchFile.FindPickle(zip) is { } pickle
                ? TorchFile.ReadArchive(file.Name, zip, pickle, spill)
                : NumPy.ReadArchive(file.Name, zip, spill);
        }

        return Safetensors.Matches(start) ? Safetensors.Read(file) : throw Signatures.UnknownFormat(file.Name, start);
    }
}
