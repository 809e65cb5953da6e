using System.Text.RegularExpressions;

namespace Pgf.Cli.Commands;

/// <summary>
/// Makes file names out of record names. They are valid on every system, stay inside their folder, and differ from
/// each other even where case does not count.
/// </summary>
internal sealed partial class FileNames
{
    private const int MaxLength = 100;

    private readonly HashSet<string> _taken = new(StringComparer.OrdinalIgnoreCase);

    /// <summary>A name without an extension that this instance has not given out before.</summary>
    public string Claim(string text)
    {
        var stem = Unsafe().Replace(text, "_");

        // The end of a name tells most: a position, a contig's number.
        stem = stem[Math.Max(0, stem.Length - MaxLength)..].Trim('_', '.', '-');
        if (stem.Length == 0 || WindowsDevice().IsMatch(stem))
            stem = $"record_{stem}".TrimEnd('_');

        var name = stem;
        for (var copy = 2; !_taken.Add(name); copy++)
            name = $"{stem}-{copy}";
        return name;
    }

    [GeneratedRegex("[^A-Za-z0-9.-]+")]
    private static partial Regex Unsafe();

    [GeneratedRegex(@"^(con|prn|aux|nul|com\d|lpt\d)(\.|$)", RegexOptions.IgnoreCase)]
    private static partial Regex WindowsDevice();
}
