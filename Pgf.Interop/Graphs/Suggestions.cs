namespace Pgf.Graphs;

/// <summary>Finds the name that a misspelt one was meant to be.</summary>
internal static class Suggestions
{
    /// <summary>Names come from files, and the distance costs the product of two lengths.</summary>
    private const int LongestCompared = 100;

    public static string? Nearest(string name, IEnumerable<string> known) =>
        known.MinBy(other => Distance(name, other));

    /// <summary>The nearest name, if it is near enough to be a slip of the fingers.</summary>
    public static string? Lookalike(string name, IEnumerable<string> known) =>
        Nearest(name, known) is { } nearest && Distance(name, nearest) <= (name.Length < 3 ? 1 : 4) ? nearest : null;

    /// <summary>Levenshtein's distance, in which an edit costs 2 and a change of case 1.</summary>
    private static int Distance(string a, string b)
    {
        if (Math.Max(a.Length, b.Length) > LongestCompared)
            return int.MaxValue;
        int[] row = [.. Enumerable.Range(0, b.Length + 1).Select(edits => 2 * edits)];
        foreach (char letter in a)
        {
            int diagonal = row[0];
            row[0] += 2;
            for (int j = 1; j <= b.Length; j++)
            {
                int change = letter == b[j - 1] ? 0
                    : char.ToUpperInvariant(letter) == char.ToUpperInvariant(b[j - 1]) ? 1 : 2;
                (diagonal, row[j]) = (row[j], Math.Min(diagonal + change, Math.Min(row[j], row[j - 1]) + 2));
            }
        }

        return row[^1];
    }
}
