using System.IO.Compression;
using System.Text;
using Microsoft.VisualBasic.FileIO;

namespace Pgf.Cli.Training;

/// <summary>A table's row, with the line that it stands on.</summary>
internal sealed record LabelledSequence(long Line, string Sequence, string Label);

/// <summary>
/// Reads a table with the columns <c>sequence</c> and <c>label</c>, among any others, as spreadsheets and scripts save
/// it: with tabs, commas or semicolons, in any usual encoding, and perhaps with a title above its header.
/// </summary>
internal static class LabelTable
{
    /// <summary>The table is held in memory.</summary>
    private const int MostBytes = 1 << 29;

    private const int MostLinesBeforeHeader = 50;

    private static readonly string[] Extensions = [".csv", ".tsv", ".tab", ".csv.gz", ".tsv.gz"];
    private static readonly string[] SequenceNames = ["sequence", "sequences", "seq"];
    private static readonly string[] LabelNames = ["label", "labels", "class", "target"];

    public static bool HasItsName(string path) =>
        Extensions.Any(ending => path.EndsWith(ending, StringComparison.OrdinalIgnoreCase));

    public static List<LabelledSequence> Read(string path)
    {
        string[] lines = Decode(Bytes(path)).ReplaceLineEndings("\n").Split('\n');
        var (header, separator, sequence, label) = FindHeader(lines, path);
        var rows = new List<LabelledSequence>();
        using var parser = Parser(string.Join('\n', lines.Skip(header + 1)), separator);
        while (!parser.EndOfData)
        {
            long line = header + 1 + parser.LineNumber;
            string[] cells = Fields(parser) ?? throw new InputException($"{path}, line {line}: a quote is not closed.");
            if (cells.All(cell => cell.Length == 0) || cells[0].StartsWith('#'))
                continue;
            string Cell(int column, string name) => cells.ElementAtOrDefault(column) is { Length: > 0 } text
                ? text
                : throw new InputException($"{path}, line {line}: there is no {name}.");
            rows.Add(new(line, Cell(sequence, "sequence"), Cell(label, "label")));
        }

        return rows.Count > 0 ? rows : throw new InputException($"{path} has no row below its header.");
    }

    private static (int Line, string Separator, int Sequence, int Label) FindHeader(string[] lines, string path)
    {
        foreach (var (index, line) in lines.Take(MostLinesBeforeHeader).Index())
        {
            foreach (string separator in new[] { "\t", ",", ";", "|" })
            {
                using var parser = Parser(line.TrimStart('#'), separator);
                string[] names = Fields(parser) ?? [];
                int[] Columns(string[] known) => [.. names.Index()
                    .Where(name => known.Contains(name.Item, StringComparer.OrdinalIgnoreCase))
                        .Select(name => name.Index)];
                if ((Columns(SequenceNames), Columns(LabelNames)) is not ([_, ..] sequences, [_, ..] labels))
                    continue;
                return sequences is [var sequence] && labels is [var label]
                    ? (index, separator, sequence, label)
                    : throw new InputException(
                        $"{path}, line {index + 1}: several columns could hold the sequences or the labels. Keep one.");
            }
        }

        throw new InputException($"{path} has no header that names the columns 'sequence' and 'label'.");
    }

    private static TextFieldParser Parser(string text, string separator) =>
        new(new StringReader(text)) { Delimiters = [separator], TrimWhiteSpace = true };

    private static string[]? Fields(TextFieldParser parser)
    {
        try
        {
            return parser.ReadFields();
        }
        catch (MalformedLineException)
        {
            return null;
        }
    }

    private static byte[] Bytes(string path)
    {
        try
        {
            using Stream file = File.OpenRead(path), source = path.EndsWith(".gz", StringComparison.OrdinalIgnoreCase)
                ? new GZipStream(file, CompressionMode.Decompress)
                : file;
            var (all, piece) = (new MemoryStream(), new byte[1 << 16]);
            while (all.Length <= MostBytes && source.Read(piece) is > 0 and var count)
                all.Write(piece, 0, count);
            return all.Length <= MostBytes
                ? all.ToArray()
                : throw new InputException($"{path} holds more than the limit of {MostBytes >> 20} MB for a table.");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or InvalidDataException)
        {
            throw new InputException($"Cannot read {path}: {error.Message}", error);
        }
    }

    /// <summary>
    /// By its byte-order mark, else as UTF-8, else as Excel saves a CSV in western Europe and America.
    /// </summary>
    private static string Decode(byte[] bytes)
    {
        var unmarked = bytes is [not 0, 0, ..] ? Encoding.Unicode
            : System.Text.Unicode.Utf8.IsValid(bytes) ? Encoding.UTF8
            : CodePagesEncodingProvider.Instance.GetEncoding(1252)!;
        using var reader = new StreamReader(new MemoryStream(bytes), unmarked);
        return reader.ReadToEnd().TrimEnd('\x1a');
    }
}
