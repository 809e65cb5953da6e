using System.Buffers.Binary;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>
/// The safetensors format: the header's length in 8 bytes, a JSON header, then the tensors' bytes with no gap between
/// them and nothing after.
/// </summary>
internal static class Safetensors
{
    private const string MetadataKey = "__metadata__";

    /// <summary>The data starts on a cache line.</summary>
    private const int Alignment = 64;

    /// <summary>In the order of <see cref="ElementType"/>.</summary>
    private static readonly string[] TypeNames =
        ["F32", "F64", "F16", "BF16", "BOOL", "I8", "U8", "I16", "U16", "I32", "U32", "I64", "U64"];

    /// <summary>The format has no signature, but its JSON follows a length that no text would spell.</summary>
    public static bool Matches(ReadOnlySpan<byte> start) =>
        start is [_, _, _, _, _, _, _, 0 or 0x7F or 0xFF, (byte)'{', ..] or [_, _, _, _, 0, 0, 0, 0, ..];

    public static FileContents Read(DiskFile file)
    {
        ulong headerBytes = BinaryPrimitives.ReadUInt64LittleEndian(file.ReadBytes(0, sizeof(long)));
        Limits.RequireHeader($"The header of {file.Name}", headerBytes);
        byte[] header = file.ReadBytes(sizeof(long), (int)headerBytes);
        return JsonText.Parse(
            header, $"the header of {file.Name}", root => Read(file, root, sizeof(long) + header.Length));
    }

    /// <summary>The bytes that precede the data, and the length of the whole file.</summary>
    public static (byte[] Header, long Length) Layout(
        string path,
        IReadOnlyList<(string Name, ElementType Type, long[] Shape)> tensors,
        IReadOnlyDictionary<string, string>? metadata)
    {
        // No padding is allowed between tensors. With the widest types first, each is aligned to its own elements.
        var ranges = new (long Start, long End)[tensors.Count];
        long end = 0;
        foreach (var (index, (name, type, shape)) in tensors.Index().OrderByDescending(entry => entry.Item.Type.Size()))
        {
            if (name == MetadataKey)
                throw new InputException($"A tensor cannot be named {MetadataKey}: safetensors reserves that name.");
            ranges[index] = (end, end += Limits.RequireShape(Wording.Tensor(name, path), shape, type.Size()));
        }

        byte[] text = JsonText.Write(json =>
        {
            json.WriteStartObject(MetadataKey);
            FileContents.WriteMetadata(json, metadata);
            json.WriteEndObject();
            foreach (var ((name, type, shape), range) in tensors.Zip(ranges))
            {
                json.WriteStartObject(name);
                json.WriteString("dtype", TypeNames[(int)type]);
                json.WritePropertyName("shape");
                json.WriteRawValue(Shapes.Format(shape));
                json.WritePropertyName("data_offsets");
                json.WriteRawValue(Shapes.Format([range.Start, range.End]));
                json.WriteEndObject();
            }
        });
        byte[] header = new byte[(sizeof(long) + text.Length + Alignment - 1) / Alignment * Alignment];
        header.AsSpan().Fill((byte)' ');
        BinaryPrimitives.WriteInt64LittleEndian(header, header.Length - sizeof(long));
        text.CopyTo(header, sizeof(long));
        return (header, header.Length + end);
    }

    private static FileContents Read(DiskFile file, JsonField root, long dataStart)
    {
        var contents = new FileContents(file.Name).ReadMetadata(root[MetadataKey]);
        var ranges = new List<(long Start, long End, string Name)>();
        foreach (var (name, entry) in root.Fields().Where(field => field.Key != MetadataKey))
        {
            string subject = Wording.Tensor(name, file.Name);
            string typeName = entry["dtype"].Text() ?? throw entry["dtype"].Unexpected("a type such as F32");
            long[] shape = Integers(entry["shape"]);
            if (typeName == "C64")
                (typeName, shape) = ("F32", [.. shape, 2]);
            var type = Array.IndexOf(TypeNames, typeName) is var index and >= 0 ? (ElementType)index
                : throw new InputException(
                    $"{subject} has the type {Wording.Quote(typeName)}, which Pgf lacks. Save it as float32.");
            if (Integers(entry["data_offsets"]) is not [long start, long end])
                throw entry["data_offsets"].Unexpected("a start and an end");
            long bytes = Limits.RequireShape(subject, shape, type.Size());
            if (end - start != bytes)
            {
                throw new InputException(
                    $"{subject} is {type.Name()} {Shapes.Format(shape)}, which takes {bytes} bytes, "
                    + $"but it has {end - start}.");
            }

            var store = new SliceStore(file, dataStart + start, bytes, type.Size());
            contents.Add(name, new TensorData(store, type, shape));
            ranges.Add((start, end, name));
        }

        RequireCover(file, ranges, dataStart);
        return contents;
    }

    /// <summary>Stops one past the greatest rank, which is enough to refuse the list.</summary>
    private static long[] Integers(JsonField list) => list.Exists
        ? [.. list.Items().Take(Limits.Rank + 1).Select(item => item.Integer() ?? throw item.Unexpected("a size"))]
        : throw list.Unexpected("a list of whole numbers");

    private static void RequireCover(DiskFile file, List<(long Start, long End, string Name)> ranges, long dataStart)
    {
        long covered = 0;
        foreach (var (start, end, name) in ranges.OrderBy(range => (range.Start, range.End)))
        {
            if (start != covered)
            {
                throw new InputException(
                    $"{Wording.Tensor(name, file.Name)} starts at byte {start} of the data, but the one before it ends "
                    + $"at {covered}. The file is damaged.");
            }

            covered = end;
        }

        file.Require(dataStart, covered);
        // A transfer in text mode, or a download appended to its first attempt, shifts the data and lengthens the file.
        if (file.Length != dataStart + covered)
        {
            throw new InputException(
                $"{file.Name} is damaged: it has {file.Length} bytes, but its header describes {dataStart + covered}.");
        }
    }
}
