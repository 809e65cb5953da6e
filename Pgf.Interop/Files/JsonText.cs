using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;
using System.Text.Unicode;

namespace Pgf.Files;

/// <summary>Reads JSON as Python writes it and as editors save it, and writes it plainly.</summary>
internal static class JsonText
{
    private static readonly JsonDocumentOptions Lenient = new()
    {
        MaxDepth = Limits.Nesting,
        AllowTrailingCommas = true,
        CommentHandling = JsonCommentHandling.Skip,
    };

    /// <summary>Reads a file that holds one object. The fields are valid only during the call.</summary>
    public static T Read<T>(string path, Func<JsonField, T> interpret) => Parse(ReadText(path), path, interpret);

    /// <summary>Reads text that holds one object. The fields are valid only during the call.</summary>
    public static T Parse<T>(string text, string source, Func<JsonField, T> interpret)
    {
        byte[] utf8 = Encoding.UTF8.GetBytes(text);
        ReplacePythonNumbers(utf8);
        return Parse(utf8, source, interpret);
    }

    /// <summary>Reads UTF-8 that holds one object. The fields are valid only during the call.</summary>
    public static T Parse<T>(ReadOnlyMemory<byte> utf8, string source, Func<JsonField, T> interpret)
    {
        if (utf8.Span.CountAny(",[{"u8) > Limits.JsonValues)
            throw new InputException($"The JSON in {source} has more than the limit of {Limits.JsonValues} values.");
        try
        {
            using var document = JsonDocument.Parse(utf8, Lenient);
            if (document.RootElement.ValueKind != JsonValueKind.Object)
                throw new InputException($"Expected a JSON object in {source}, with its fields between {{ and }}.");
            return interpret(new JsonField(document.RootElement, "", source));
        }
        catch (JsonException error)
        {
            // The reader's own message ends with a position that counts from zero.
            string cause = Wording.Quote(error.Message.Split(" LineNumber:")[0]);
            throw new InputException(
                $"The JSON in {source} is broken at line {error.LineNumber + 1}, "
                + $"column {error.BytePositionInLine + 1}: {cause}",
                error);
        }
        catch (InvalidOperationException error) when (IsFromReader(error))
        {
            throw new InputException($"The JSON in {source} has text that is not valid Unicode.", error);
        }
    }

    /// <summary>Each field of a valid object, as the text spells it. Any other value has none.</summary>
    public static OrderedDictionary<string, string> Spellings(string text)
    {
        byte[] original = Encoding.UTF8.GetBytes(text), valid = [.. original];
        ReplacePythonNumbers(valid);
        using var document = JsonDocument.Parse(valid, Lenient);
        OrderedDictionary<string, string> fields = [];
        if (document.RootElement.ValueKind != JsonValueKind.Object)
            return fields;
        foreach (var field in document.RootElement.EnumerateObject())
        {
            var value = JsonMarshal.GetRawUtf8Value(field.Value);
            valid.AsSpan().Overlaps(value, out int start);
            fields[field.Name] = Encoding.UTF8.GetString(original, start, value.Length);
        }

        return fields;
    }

    public static string ReadText(string path)
    {
        using var file = DiskFile.Open(path);
        Limits.RequireHeader(path, file.Length);
        return Decode(file.ReadBytes(0, (int)file.Length), path);
    }

    /// <summary>Decodes a small text file: UTF-8, UTF-16 or UTF-32, marked or not, and else Latin-1.</summary>
    public static string Decode(byte[] bytes, string path)
    {
        Limits.RequireHeader(path, bytes.Length);
        Signatures.RefusePlaceholder(path, bytes);
        var encoding = bytes switch
        {
            [0xFF, 0xFE, 0, 0, ..] or [_, 0, 0, 0, ..] => Encoding.UTF32,
            [0, 0, ..] => new UTF32Encoding(bigEndian: true, byteOrderMark: false),
            [0xFF, 0xFE, ..] or [_, 0, ..] => Encoding.Unicode,
            [0xFE, 0xFF, ..] or [0, ..] => Encoding.BigEndianUnicode,
            // All that Pgf reads from these files is ASCII, which every legacy code page shares.
            _ => Utf8.IsValid(bytes) ? Encoding.UTF8 : Encoding.Latin1,
        };
        return encoding.GetString(bytes).TrimStart('\uFEFF').TrimEnd('\0', '\x1A');
    }

    /// <summary>The UTF-8 of one object whose fields the caller writes.</summary>
    public static byte[] Write(Action<Utf8JsonWriter> writeFields, bool indented = false)
    {
        using var bytes = new MemoryStream();
        using (var writer = new Utf8JsonWriter(bytes, new JsonWriterOptions { Indented = indented, NewLine = "\n" }))
        {
            writer.WriteStartObject();
            writeFields(writer);
            writer.WriteEndObject();
        }

        if (indented)
            bytes.WriteByte((byte)'\n');
        return bytes.ToArray();
    }

    /// <summary>Strings are decoded on demand, so a lone surrogate comes to light only after parsing.</summary>
    private static bool IsFromReader(Exception error) =>
        error.Source?.StartsWith("System.Text.Json", StringComparison.Ordinal) == true;

    /// <summary>
    /// Overwrites Python's bare Infinity and NaN with JSON of the same length, so positions stay true.
    /// </summary>
    private static void ReplacePythonNumbers(Span<byte> text)
    {
        while (text.IndexOfAny("\"/IN"u8) is var next and >= 0)
        {
            text = text[next..];
            if (text.StartsWith("Infinity"u8))
                Encoding.ASCII.GetBytes(JsonField.Infinity).CopyTo(text);
            else if (text.StartsWith("NaN"u8))
                Encoding.ASCII.GetBytes(JsonField.NaN).CopyTo(text);
            text = text[TokenLength(text)..];
        }
    }

    /// <summary>The length of the string or comment that the text starts with, and else 1.</summary>
    private static int TokenLength(ReadOnlySpan<byte> text)
    {
        if (text.StartsWith("//"u8))
            return text.IndexOfAny("\r\n"u8) is var end and >= 0 ? end : text.Length;
        if (text.StartsWith("/*"u8))
            return text[2..].IndexOf("*/"u8) is var end and >= 0 ? end + 4 : text.Length;
        if (text[0] != '"')
            return 1;
        int length = 1;
        while (length < text.Length && text[length] != '"')
            length += text[length] == '\\' ? 2 : 1;
        return Math.Min(length + 1, text.Length);
    }
}
