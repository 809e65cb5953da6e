using System.Globalization;
using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>A line of a <see cref="TextTable"/>.</summary>
internal sealed record TextRow(string File, long Line, string[] Cells)
{
    public InputException Error(string cause) => new($"{File}, line {Line}: {cause}");

    public long Number(int column, string name) => TextTable.ParseNumber(Cells[column])
        ?? Positions.Parse(Cells[column])
        ?? throw Error($"{name} is {Wording.Quote(Cells[column])}. Expected a whole number, in digits only.");
}

/// <summary>
/// Reads the small tables that go with a genome: BED files, indexes and aliases. Cells are parted by tabs or, on a line
/// without any, by semicolons, commas or spaces. Comments and empty rows are left out.
/// </summary>
internal static class TextTable
{
    private const int MostRows = 10_000_000;

    /// <summary>The rest of a line is ignored, as only its first cells are used.</summary>
    private const int KeptLength = 1 << 14;

    /// <param name="file">The table.</param>
    /// <param name="mostCharacters">A limit on the whole, for a caller that keeps the text.</param>
    public static IEnumerable<TextRow> Read(TextFile file, long mostCharacters = long.MaxValue)
    {
        using var text = file.Scan(mostCharacters);
        for (int rows = 1; text.SkipBlanks() >= 0; rows++)
        {
            long number = text.Line;
            RequireRows(text, number, rows);
            string[] cells = Split(text.ReadLine(KeptLength).TrimEnd());
            if (!cells[0].StartsWith('#') && cells.Any(cell => cell != ""))
                yield return new(file.Name, number, cells);
        }
    }

    public static void RequireRows(TextScanner text, long line, int rows)
    {
        if (rows > MostRows)
            throw text.Error(line, $"the file has more than {MostRows:N0} rows.");
    }

    /// <summary>R writes 100000 as 1e+05 and pandas as 100000.0, exactly. Excel's 1.23E+06 has lost digits.</summary>
    public static long? ParseNumber(string text)
    {
        var style = text.Contains('e') || text is [.., '.', '0']
            ? NumberStyles.AllowDecimalPoint | NumberStyles.AllowExponent
            : NumberStyles.None;
        return long.TryParse(text, style, CultureInfo.InvariantCulture, out long number) ? number : null;
    }

    private static string[] Split(string line)
    {
        // A name holds no space, so the first word shows the separator.
        string first = line.Split(' ', 2)[0];
        char separator = line.Contains('\t') ? '\t' : first.FirstOrDefault(letter => letter is ';' or ',', ' ');

        // A quote that is never closed is text, as in a BED file's later columns.
        string[] cells = Cells.Split(line, separator) ?? line.Split(separator, StringSplitOptions.TrimEntries);
        return [.. cells.Where(cell => separator != ' ' || cell != "").DefaultIfEmpty("")];
    }
}
