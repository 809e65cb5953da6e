using System.Globalization;
using System.Text.RegularExpressions;

namespace Pgf.Genomics;

/// <summary>Positions as people type them, or copy them from a genome browser.</summary>
internal static partial class Positions
{
    /// <summary>The number in <c>4000000</c> or <c>4,000,000</c>, or null.</summary>
    public static long? Parse(string text) =>
        Digits().IsMatch(text)
        && long.TryParse(text, NumberStyles.AllowThousands, CultureInfo.InvariantCulture, out long position)
            ? position
            : null;

    [GeneratedRegex(@"^(\d+|\d{1,3}(,\d{3})+)$")]
    private static partial Regex Digits();
}
