using System.Text;
using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>
/// A text file as people save it: plain, gzipped or bgzipped, in any Unicode encoding or in Windows-1252, on disk or
/// from a pipe. It can be read more than once, by one reader at a time.
/// </summary>
internal sealed class TextFile : IDisposable
{
    private const int BufferSize = 1 << 16;

    private static readonly (byte[] Signature, string Name, string Remedy)[] OtherFormats =
    [
        ("BZh"u8.ToArray(), "compressed with bzip2", "Unpack it with bunzip2."),
        ([0xFD, .. "7zXZ"u8], "compressed with xz", "Unpack it with unxz."),
        ([0x28, 0xB5, 0x2F, 0xFD], "compressed with zstd", "Unpack it with unzstd."),
        ([0x1F, 0x8B], "gzipped twice", "Unpack it once with gunzip."),
        ([.. "PK"u8, 3, 4], "a zip archive or an Office document", "Unpack it, or save it as plain text."),
        ([.. "BCF"u8, 2], "a BCF file", "Convert it with bcftools view."),
        ([0x43, 0x27, 0x41, 0x1A], "a 2bit file", "Convert it with twoBitToFa."),
        (@"{\rtf"u8.ToArray(), "rich text", "Save it as plain text."),
    ];

    private readonly Stream _bytes;

    /// <summary>Where the bytes of a pipe are kept.</summary>
    private DiskFile? _scratch;

    /// <summary>Takes over a seekable stream. <paramref name="name"/> stands for it in messages.</summary>
    public TextFile(Stream bytes, string name)
    {
        _bytes = bytes;
        Name = name;
    }

    /// <summary>Reads any other bytes as Windows-1252.</summary>
    public static Encoding Utf8 { get; } =
        Encoding.GetEncoding("utf-8", EncoderFallback.ReplacementFallback, new Windows1252Fallback());

    public string Name { get; }

    /// <summary>The path <c>-</c> is standard input.</summary>
    public static TextFile Open(string path)
    {
        Stream file;
        try
        {
            file = path == "-" ? Console.OpenStandardInput()
                : new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, BufferSize);
        }
        catch (Exception error) when (FileErrors.IsFromSystem(error))
        {
            throw FileErrors.Reading(path, error);
        }

        if (file.CanSeek)
            return new TextFile(file, path);
        using (file)
        {
            var scratch = DiskFile.CreateScratch();
            var copy = new TextFile(new StoreStream(scratch, 0), path == "-" ? "Standard input" : path)
            {
                _scratch = scratch,
            };
            file.CopyTo(copy._bytes);
            return copy;
        }
    }

    /// <summary>Starts at the first character. A text longer than the limit is refused once that is reached.</summary>
    public TextScanner Scan(long mostCharacters = long.MaxValue)
    {
        try
        {
            var gzipped = IsGzipped();
            Span<byte> head = stackalloc byte[32];
            var content = Content(gzipped);
            head = head[..content.ReadAtLeast(head, head.Length, throwOnEndOfStream: false)];
            if (gzipped)
                content.Dispose();
            Signatures.RefusePlaceholder(Name, head);
            foreach (var (signature, name, remedy) in OtherFormats)
            {
                if (head.StartsWith(signature))
                    throw new InputException($"{Name} is {name}. Expected plain or gzipped text. {remedy}");
            }

            var reader = new StreamReader(Content(gzipped), EncodingOf(head), false, BufferSize, leaveOpen: !gzipped);
            return new TextScanner(reader, Name, mostCharacters);
        }
        catch (InvalidDataException error)
        {
            throw Damaged(Name, error);
        }
    }

    public void Dispose()
    {
        _bytes.Dispose();
        _scratch?.Dispose();
    }

    public static InputException Damaged(string name, Exception? error) =>
        new($"{name} is a truncated or damaged gzip file. Download or compress it again.", error);

    private Stream Content(bool gzipped)
    {
        _bytes.Position = 0;
        return gzipped ? new GzipContent(_bytes) : _bytes;
    }

    private bool IsGzipped()
    {
        Span<byte> block = stackalloc byte[Bgzf.EndMarker.Length];
        _bytes.Position = 0;
        var head = block[.._bytes.ReadAtLeast(block, block.Length, throwOnEndOfStream: false)];
        if (head is not [0x1F, 0x8B, ..])
            return false;

        // Cut between two blocks, a bgzip file is still valid gzip: only its missing end marker tells.
        if (head.Length == block.Length && Bgzf.StartsBlock(head))
        {
            _bytes.Position = _bytes.Length - block.Length;
            _bytes.ReadExactly(block);
            if (!block.SequenceEqual(Bgzf.EndMarker))
                throw Damaged(Name, null);
        }

        return true;
    }

    // All these formats start with an ASCII character, so its zero bytes tell the encoding where there is no mark.
    private static Encoding EncodingOf(ReadOnlySpan<byte> head) => head switch
    {
        [0xFF, 0xFE, 0, 0, ..] or [not 0, 0, 0, 0, ..] => Encoding.UTF32,
        [0, 0, 0xFE, 0xFF, ..] or [0, 0, 0, not 0, ..] => new UTF32Encoding(bigEndian: true, byteOrderMark: true),
        [0xFF, 0xFE, ..] or [not 0, 0, ..] => Encoding.Unicode,
        [0xFE, 0xFF, ..] or [0, not 0, ..] => Encoding.BigEndianUnicode,
        _ => Utf8,
    };
}
