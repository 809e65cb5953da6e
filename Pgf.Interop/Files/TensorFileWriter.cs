using System.Buffers;
using Pgf.Native;

namespace Pgf.Files;

/// <summary>
/// A tensor file under construction. Its tensors start as zeros, and are written and read in any order, from any
/// thread or process. It replaces the target only on <see cref="Commit"/>.
/// </summary>
internal sealed class TensorFileWriter : IDisposable
{
    private const int CopyBytes = 1 << 20;

    private readonly DiskFile _file;
    private readonly AtomicFile? _output;
    private readonly FileContents _contents;
    private readonly bool _asNumPy;

    private TensorFileWriter(DiskFile file, AtomicFile? output, byte[] header, bool asNumPy = false)
    {
        _file = file;
        _output = output;
        _asNumPy = asNumPy;
        try
        {
            file.Write(0, header);
            _contents = Safetensors.Read(file);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    /// <summary>Where the bytes lie until the commit: the path for <see cref="Attach"/>.</summary>
    public string TemporaryPath => _output?.TemporaryPath ?? _file.Name;

    public IReadOnlyDictionary<string, TensorData> Tensors => _contents.Tensors;

    public TensorData this[string name] => _contents.Tensors[name];

    /// <summary>
    /// Starts a file, and reserves its space. It is safetensors until the commit, which rewrites it in NumPy's format
    /// if the path ends in .npz or .npy.
    /// </summary>
    public static TensorFileWriter Create(
        string path,
        IEnumerable<(string Name, ElementType Type, long[] Shape)> tensors,
        IReadOnlyDictionary<string, string>? metadata = null) => Create(path, [.. tensors], metadata, followLink: true);

    /// <summary>
    /// Joins a file that another process has created. Committing here only sends this process's part to the disk, and
    /// must come before the creator's commit.
    /// </summary>
    public static TensorFileWriter Attach(string temporaryPath) =>
        new(DiskFile.Open(temporaryPath, writable: true), output: null, header: []);

    /// <summary>Writes whole tensors, and leaves the commit to the caller.</summary>
    public static AtomicFile Stage(
        string path,
        IReadOnlyList<KeyValuePair<string, TensorData>> tensors,
        IReadOnlyDictionary<string, string>? metadata = null,
        bool followLink = true)
    {
        var names = new FileContents(path);
        foreach (var (name, tensor) in tensors)
            names.Add(name, tensor);
        var layout = tensors.Select(pair => (pair.Key, pair.Value.ElementType, pair.Value.Shape.ToArray()));
        var writer = NumPy.IsWanted(path, tensors.Count) ? null : Create(path, [.. layout], metadata, followLink);
        var output = writer?._output ?? AtomicFile.Create(path, followLink: followLink);
        try
        {
            if (writer is null)
            {
                NumPy.Write(path, output.Stream, tensors, metadata);
            }
            else
            {
                foreach (var (name, tensor) in tensors)
                    Copy(tensor, tensor.ElementType, new StoreStream(writer[name].Store, 0));
            }

            return output;
        }
        catch
        {
            output.Dispose();
            throw;
        }
    }

    /// <summary>Streams all of a tensor's elements, as the given type.</summary>
    public static void Copy(TensorData tensor, ElementType type, Stream target)
    {
        byte[] buffer = ArrayPool<byte>.Shared.Rent(CopyBytes);
        int step = CopyBytes / type.Size();
        for (long start = 0; start < tensor.Count; start += step)
        {
            var piece = buffer.AsSpan(0, (int)Math.Min(step, tensor.Count - start) * type.Size());
            tensor.Read(start, piece, type);
            target.Write(piece);
        }

        ArrayPool<byte>.Shared.Return(buffer);
    }

    /// <summary>Puts the file in the target's place, and closes it.</summary>
    public void Commit()
    {
        if (_output is null)
        {
            _file.Flush();
        }
        else
        {
            using var output = _asNumPy ? Stage(_file.Name, [.. _contents.Tensors], _contents.Metadata) : _output;
            output.Commit();
        }

        Dispose();
    }

    public void Dispose()
    {
        _file.Dispose();
        _output?.Dispose();
    }

    private static TensorFileWriter Create(
        string path,
        List<(string Name, ElementType Type, long[] Shape)> tensors,
        IReadOnlyDictionary<string, string>? metadata,
        bool followLink)
    {
        bool asNumPy = NumPy.IsWanted(path, tensors.Count);
        var (header, length) = Safetensors.Layout(path, tensors, metadata);
        var output = AtomicFile.Create(path, length, followLink);
        return new TensorFileWriter(output.Contents, output, header, asNumPy);
    }
}
