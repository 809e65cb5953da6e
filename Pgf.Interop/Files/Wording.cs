using System.Text;

namespace Pgf.Files;

/// <summary>How messages show text that came from a file.</summary>
internal static class Wording
{
    private const int LongestQuote = 160;

    /// <summary>Quotes text on one short line, without the control characters that a terminal would obey.</summary>
    public static string Quote(string text)
    {
        var quoted = new StringBuilder("'");
        foreach (char letter in text.AsSpan(0, Math.Min(text.Length, LongestQuote)))
            quoted.Append(char.IsControl(letter) ? $"\\x{(int)letter:x2}" : letter);
        return quoted.Append(text.Length > LongestQuote ? "...'" : "'").ToString();
    }

    /// <summary>The subject of a sentence about one tensor of a file.</summary>
    public static string Tensor(string name, string path) => $"The tensor {Quote(name)} in {path}";
}
