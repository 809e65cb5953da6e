using System.IO.Compression;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>NumPy's formats: .npy is one array, and .npz a zip archive of them.</summary>
internal static class NumPy
{
    private const string ArrayEnding = ".npy";
    private const string ArchiveEnding = ".npz";

    /// <summary>The earliest that zip can record, so that equal tensors give equal files.</summary>
    private static readonly DateTimeOffset Timestamp = new(1980, 1, 1, 0, 0, 0, TimeSpan.Zero);

    public static FileContents ReadArray(DiskFile file, Spill spill)
    {
        var header = NpyHeader.Read(file.Name, count => file.ReadBytes(0, (int)Math.Min(count, file.Length)));
        file.Require(header.Length, Limits.RequireShape(file.Name, header.Shape, header.Type.Size));
        var contents = new FileContents(file.Name);
        contents.Add(Path.GetFileNameWithoutExtension(file.Name), View(file, file.Length, header, spill));
        return contents;
    }

    public static FileContents ReadArchive(string path, ZipDirectory zip, Spill spill)
    {
        var contents = new FileContents(path);
        // The format has no place for metadata, so Pgf keeps its own in the archive's comment.
        if (zip.Comment.AsSpan().StartsWith("{\"pgf_"u8))
            JsonText.Parse(zip.Comment, $"the comment of {path}", contents.ReadMetadata);
        foreach (var entry in zip.Entries.Where(entry => EndsWith(entry.Name, ArrayEnding)))
        {
            var header = NpyHeader.Read(entry.Subject, entry.ReadStart);
            long bytes = Limits.RequireShape(entry.Subject, header.Shape, header.Type.Size);
            if (entry.Length - header.Length != bytes)
            {
                throw new InputException(
                    $"{entry.Subject} is damaged: its shape {Shapes.Format(header.Shape)} takes {bytes} bytes, "
                    + $"but it has {entry.Length - header.Length}.");
            }

            contents.Add(entry.Name[..^ArrayEnding.Length], View(entry, entry.Length, header, spill));
        }

        return contents.Tensors.Count > 0 || zip.Entries.Count == 0 ? contents : throw new InputException(
            $"{path} is a zip archive of other files, such as {Wording.Quote(zip.Entries[0].Name)}. Unpack it first.");
    }

    /// <summary>Whether an output's name asks for a NumPy format. Refuses a .npy for anything but one tensor.</summary>
    public static bool IsWanted(string path, int tensors) => !EndsWith(path, ArrayEnding)
        ? EndsWith(path, ArchiveEnding)
        : tensors == 1 ? true : throw new InputException(
            $"Cannot write {tensors} tensors to {path}: a .npy file holds one. End the name in .npz or .safetensors.");

    public static void Write(
        string path,
        Stream target,
        IEnumerable<KeyValuePair<string, TensorData>> tensors,
        IReadOnlyDictionary<string, string>? metadata)
    {
        if (EndsWith(path, ArrayEnding))
        {
            WriteArray(target, tensors.Single().Value);
            return;
        }

        byte[] comment = JsonText.Write(json => FileContents.WriteMetadata(json, metadata));
        Limits.RequireHeader($"The metadata of {path}", comment.Length, ushort.MaxValue);
        using var zip = new ZipArchive(target, ZipArchiveMode.Create, leaveOpen: true);
        zip.Comment = System.Text.Encoding.UTF8.GetString(comment);
        foreach (var (name, tensor) in tensors)
        {
            var entry = zip.CreateEntry(name + ArrayEnding, CompressionLevel.NoCompression);
            entry.LastWriteTime = Timestamp;
            using var stream = entry.Open();
            WriteArray(stream, tensor);
        }
    }

    private static void WriteArray(Stream target, TensorData tensor)
    {
        // NumPy has no bfloat16, and float32 holds each one exactly.
        var type = tensor.ElementType == ElementType.BFloat16 ? ElementType.Float32 : tensor.ElementType;
        target.Write(NpyHeader.Write(type, tensor.Shape.ToArray()));
        TensorFileWriter.Copy(tensor, type, target);
    }

    private static TensorData View(TensorStore array, long length, NpyHeader header, Spill spill) => header.Type.View(
        new SliceStore(array, header.Length, length - header.Length, header.Type.Part.Size()),
        header.Shape,
        header.IsFortran ? StridedLayout.ColumnMajor(header.Shape) : StridedLayout.RowMajor(header.Shape),
        spill);

    private static bool EndsWith(string name, string ending) =>
        name.EndsWith(ending, StringComparison.OrdinalIgnoreCase);
}
