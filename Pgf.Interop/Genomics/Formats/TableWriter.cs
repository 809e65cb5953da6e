using System.Globalization;
using System.Text.RegularExpressions;

namespace Pgf.Genomics;

/// <summary>
/// Writes a tab- or comma-separated table. A string stays text in a spreadsheet too: one that would be run as a
/// formula, or turned into a date or another number, gets a leading apostrophe.
/// </summary>
public sealed partial class TableWriter(TextWriter writer, char separator = '\t')
{
    /// <summary>Writes strings as text, numbers as numbers, and null as an empty cell.</summary>
    public void WriteRow(params ReadOnlySpan<object?> cells)
    {
        for (var column = 0; column < cells.Length; column++)
        {
            if (column > 0)
                writer.Write(separator);
            var cell = cells[column];
            writer.Write(cell is string text ? AsText(text) : Convert.ToString(cell, CultureInfo.InvariantCulture));
        }

        writer.Write('\n');
    }

    private string AsText(string text)
    {
        if (Reinterpreted().IsMatch(text) && !PlainInteger().IsMatch(text))
            text = "'" + text;

        // Spreadsheets also split at commas and semicolons, depending on the country.
        return text.Any(letter => letter == separator || letter is '"' or '\r' or '\n' or '\t' or ',' or ';')
            ? $"\"{text.Replace("\"", "\"\"", StringComparison.Ordinal)}\""
            : text;
    }

    [GeneratedRegex(
        """
        ^\s*( [=+\-@'].*                                                   # a formula, or the apostrophe itself
            | [$(]? [.,]? \d [\d.,:/\-\ ]* (e[+-]?\d+)? [%)]?              # 007, 1E5, 2.10, 1-2, 12:30
            | (\d+[-/\ ]?)? (jan|feb|mar|march|apr|april|may|jun|june|jul|july|aug|sep|sept|oct|nov|dec) [-/\ ]?\d+
            | \d+[-/\ ]? (jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)
            | true | false )\s*$
        """,
        RegexOptions.IgnoreCase | RegexOptions.IgnorePatternWhitespace | RegexOptions.Singleline)]
    private static partial Regex Reinterpreted();

    // A spreadsheet shows a whole number of up to 11 digits as it was written, so chromosome 1 needs no apostrophe.
    [GeneratedRegex(@"^(0|[1-9][0-9]{0,10})\z")]
    private static partial Regex PlainInteger();
}
