namespace Pgf.Genomics;

/// <summary>Splits a table's row, with the quotes of RFC 4180.</summary>
internal static class Cells
{
    /// <summary>A spreadsheet's columns. Any further cells are left out.</summary>
    private const int MostCells = 1 << 14;

    /// <summary>The cells without their quotes and outer blanks, or null if a quote is not closed.</summary>
    public static string[]? Split(string row, char separator)
    {
        List<string> cells = [];
        for (int start = 0, end; start <= row.Length && cells.Count < MostCells; start = end + 1)
        {
            while (start < row.Length && row[start] != separator && TextScanner.IsBlank(row[start]))
                start++;

            // A doubled quote closes the text and opens it again.
            for (end = start; end < row.Length && row[end] == '"';)
            {
                if ((end = row.IndexOf('"', end + 1) + 1) == 0)
                    return null;
            }

            end = row.IndexOf(separator, end) is >= 0 and var next ? next : row.Length;
            cells.Add(Trim(Unquote(Trim(row[start..end]))));
        }

        return [.. cells];
    }

    public static string Unquote(string cell) =>
        cell is ['"', .. var content, '"'] ? content.Replace("\"\"", "\"", StringComparison.Ordinal) : cell;

    private static string Trim(string cell)
    {
        var (start, end) = (0, cell.Length);
        while (start < end && TextScanner.IsBlank(cell[start]))
            start++;
        while (start < end && TextScanner.IsBlank(cell[end - 1]))
            end--;
        return cell[start..end];
    }
}
