using System.Globalization;

namespace Pgf.Files;

/// <summary>The one check of a file's version. Each of Pgf's formats counts from 1, and reads all its past.</summary>
internal static class FormatVersion
{
    public static int Require(string path, string version, int newest) =>
        int.TryParse(version, NumberStyles.None, CultureInfo.InvariantCulture, out int number)
        && number >= 1 && number <= newest
            ? number
            : throw new InputException(
                $"{path} has Pgf's format version {Wording.Quote(version)}, but this Pgf reads none after {newest}. "
                + "Update Pgf.");
}
