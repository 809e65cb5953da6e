using System.IO.Compression;
using System.Text;
using Pgf.Genomics;

namespace Pgf.Tests.Genomics.Formats;

/// <summary>The ways in which a text reaches the disk.</summary>
internal static class SavedAs
{
    private static readonly Dictionary<string, Func<string, byte[]>> Savers = new()
    {
        ["plain"] = Utf8,
        ["CRLF"] = text => Utf8(text.ReplaceLineEndings("\r\n")),
        ["CR"] = text => Utf8(text.ReplaceLineEndings("\r")),
        ["no last line end"] = text => Utf8(text.TrimEnd()),
        ["blank lines and trailing space"] = text => Utf8("\n" + text.ReplaceLineEndings(" \t\n\n")),
        ["DOS end mark"] = text => Utf8(text + "\u001A"),
        ["BOM"] = text => Utf8("\uFEFF" + text),
        ["Windows-1252"] = Encoding.Latin1.GetBytes,
        ["UTF-16"] = text => Encoding.Unicode.GetBytes("\uFEFF" + text.ReplaceLineEndings("\r\n")),
        ["UTF-16 without a mark"] = Encoding.Unicode.GetBytes,
        ["UTF-16 big-endian"] = text => Encoding.BigEndianUnicode.GetBytes("\uFEFF" + text),
        ["UTF-32"] = text => Encoding.UTF32.GetBytes("\uFEFF" + text),
        ["gzip"] = text => Gzip(Utf8(text)),
        ["gzipped UTF-16"] = text => Gzip(Encoding.Unicode.GetBytes("\uFEFF" + text)),
        ["gzip members"] = text => [.. Utf8(text).Chunk(7).SelectMany(Gzip)],
        ["bgzip"] = text => Bgzip(Utf8(text)),
    };

    public static IEnumerable<string> Ways => Savers.Keys;

    public static byte[] Bytes(string way, string text) => Savers[way](text);

    public static TextFile File(byte[] bytes) => new(new MemoryStream(bytes), "input");

    public static byte[] Utf8(string text) => Encoding.UTF8.GetBytes(text);

    public static byte[] Gzip(byte[] bytes)
    {
        var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.Fastest))
            gzip.Write(bytes);
        return packed.ToArray();
    }

    private static byte[] Bgzip(byte[] bytes) => [.. bytes.Chunk(40).SelectMany(Block), .. Bgzf.EndMarker];

    private static byte[] Block(byte[] bytes)
    {
        var body = Gzip(bytes)[10..];
        return [.. Bgzf.EndMarker[..16], .. BitConverter.GetBytes((ushort)(body.Length + 17)), .. body];
    }
}
