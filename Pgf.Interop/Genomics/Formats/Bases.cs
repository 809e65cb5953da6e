namespace Pgf.Genomics;

/// <summary>The letters of DNA. Inside Pgf a base is an upper-case IUPAC code in one byte.</summary>
internal static class Bases
{
    /// <summary>The four bases that are not ambiguous.</summary>
    public const string Plain = "ACGT";

    public const string Iupac = "ACGTNRYSWKMBDHV";

    /// <summary>The complement of each of <see cref="Iupac"/>.</summary>
    private const string Complements = "TGCANYRSWMKVHDB";

    private static readonly byte[] Table = BuildTable();

    /// <summary>The base that a letter of either case stands for, or zero. U is T, and X (a hard mask) is N.</summary>
    public static byte Of(char letter) => letter < Table.Length ? Table[letter] : (byte)0;

    /// <summary>The bases of a text, or null if it is empty or has any other character.</summary>
    public static string? Parse(string text) =>
        text.Length > 0 && text.All(letter => Of(letter) != 0)
            ? string.Concat(text.Select(letter => (char)Of(letter)))
            : null;

    public static bool IsPlain(char code) => code is 'A' or 'C' or 'G' or 'T';

    /// <summary>A base's place in <see cref="Iupac"/>.</summary>
    public static int Index(char code) => Iupac.IndexOf(code);

    public static char Complement(char code) => Complements[Index(code)];

    public static string ReverseComplement(string bases) => string.Concat(bases.Reverse().Select(Complement));

    private static byte[] BuildTable()
    {
        var table = new byte[128];
        foreach (var (letter, code) in (Iupac + "UX").Zip(Iupac + "TN"))
            table[letter] = table[char.ToLowerInvariant(letter)] = (byte)code;
        return table;
    }
}
