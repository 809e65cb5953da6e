namespace Pgf.Cli.Genome.Formats;

/// <summary>Text from a user's file, made fit for a message or a picture.</summary>
internal static class Quote
{
    private const int MaxLength = 60;

    /// <summary>Shortened, and with control characters spelled out, so that none reaches the terminal.</summary>
    public static string Plain(string text) =>
        string.Concat(text.Take(MaxLength).Select(c => char.IsControl(c) ? $"\\x{(int)c:X2}" : c.ToString()))
        + (text.Length > MaxLength ? "..." : "");

    public static string Of(string text) => $"'{Plain(text)}'";
}
