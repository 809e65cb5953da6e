using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>A table of sequences and their labels, such as a classifier trains on.</summary>
public static class SequenceTable
{
    /// <summary>The table is held in memory.</summary>
    private const int MostCharacters = 1 << 29;

    private const int MostLinesBeforeHeader = 50;
    private const int MostLinesInRow = 100;
    private const int LongestLabel = 1000;

    private static readonly string[] SequenceNames = ["sequence", "sequences", "seq"];
    private static readonly string[] LabelNames = ["label", "labels", "class", "target"];

    /// <summary>
    /// Reads the columns <c>sequence</c> and <c>label</c>, among any others, as spreadsheets and scripts save them:
    /// with tabs, commas or semicolons, plain or gzipped, and perhaps with a title above the header.
    /// </summary>
    /// <param name="path">The file, or <c>-</c> for standard input.</param>
    /// <returns>Each row, with the line that it starts on, counted from 1.</returns>
    public static IReadOnlyList<(long Line, string Sequence, string Label)> Read(string path)
    {
        using var file = TextFile.Open(path);
        return Read(file);
    }

    internal static List<(long Line, string Sequence, string Label)> Read(
        TextFile file, int mostCharacters = MostCharacters)
    {
        using var text = file.Scan(mostCharacters);
        var header = FindHeader(text);
        List<(long, string, string)> rows = [];
        while (!text.Peek().IsEmpty)
        {
            var row = ReadRow(text, header.Separator);
            if (header.Select(row) is var (sequence, label))
                rows.Add((row.Line, sequence, label));
            TextTable.RequireRows(text, row.Line, rows.Count);
        }

        return rows.Count > 0 ? rows : throw new InputException($"{file.Name} has no row below its header.");
    }

    private static Header FindHeader(TextScanner text)
    {
        for (long number = 1; number <= MostLinesBeforeHeader + 1 && !text.Peek().IsEmpty; number++)
        {
            string line = text.ReadLine(int.MaxValue);
            foreach (char separator in "\t,;|")
            {
                string[] names = Cells.Split(line, separator) ?? [];
                if ((Find(names, SequenceNames), Find(names, LabelNames)) is not ([_, ..] sequences, [_, ..] labels))
                    continue;
                return sequences is [var sequence] && labels is [var label]
                    ? new(separator, names.Length, sequence, label)
                    : throw text.Error(number, "several columns could hold the sequences or the labels. Keep one.");
            }
        }

        throw new InputException($"{text.Name} has no header that names the columns 'sequence' and 'label'.");
    }

    private static int[] Find(string[] names, string[] known) =>
        [.. Enumerable.Range(0, names.Length).Where(column => IsAmong(names[column], known))];

    private static bool IsAmong(string name, string[] known) =>
        known.Contains(name.TrimStart('#', ' '), StringComparer.OrdinalIgnoreCase);

    private static TextRow ReadRow(TextScanner text, char separator)
    {
        long first = text.Line;
        for (string row = text.ReadLine(int.MaxValue); ; row += "\n" + text.ReadLine(int.MaxValue))
        {
            if (Cells.Split(row, separator) is { } cells)
                return new(text.Name, first, cells);
            if (text.Peek().IsEmpty || text.Line - first >= MostLinesInRow)
                throw text.Error(first, "a quote is not closed.");
        }
    }

    private sealed record Header(char Separator, int Columns, int Sequence, int Label)
    {
        /// <summary>A row's two cells; or null for an empty row, a comment, or the header again after cat.</summary>
        public (string Sequence, string Label)? Select(TextRow row)
        {
            string sequence = row.Cells.ElementAtOrDefault(Sequence) ?? "";
            string label = row.Cells.ElementAtOrDefault(Label) ?? "";
            if (row.Cells.All(cell => cell == "") || (IsAmong(sequence, SequenceNames) && IsAmong(label, LabelNames)))
                return null;
            if (row.Cells[0].StartsWith('#'))
            {
                return Sequence == 0 || sequence == "" || row.Cells[0] is [_, ' ', ..] ? null : throw row.Error(
                    $"{Wording.Quote(row.Cells[0])} could start a comment or a row. Delete the # or the line.");
            }

            // A decimal comma, or a column of row names with no title, would otherwise give the wrong label.
            if (row.Cells.Skip(Columns).Any(cell => cell != ""))
            {
                throw row.Error(
                    $"there are more cells than the header's {Columns}. Name every column, and put quotes around a "
                    + $"cell that holds {Wording.Quote($"{Separator}")}.");
            }

            if (sequence == "" || label == "")
                throw row.Error($"there is no {(sequence == "" ? "sequence" : "label")}.");
            if (label.Length > LongestLabel || label.Any(char.IsControl))
                throw row.Error($"the label {Wording.Quote(label)} is not one line of up to {LongestLabel} letters.");
            return sequence.Any(letter => char.IsControl(letter) && !char.IsWhiteSpace(letter))
                ? throw row.Error($"the sequence {Wording.Quote(sequence)} has a control character.")
                : (sequence, label);
        }
    }
}
