using System.Buffers.Binary;
using System.Globalization;
using System.Text;
using System.Text.RegularExpressions;
using Pgf.Native;

namespace Pgf.Files;

/// <summary>
/// What precedes an array's elements in NumPy's format: a signature, a version, a length, and a Python dictionary
/// such as <c>{'descr': '&lt;f4', 'fortran_order': False, 'shape': (2, 3), }</c>.
/// </summary>
internal sealed partial record NpyHeader(int Length, StoredType Type, bool IsFortran, long[] Shape)
{
    /// <summary>The signature, the version, and a length of 4 bytes.</summary>
    private const int LongestPreamble = 12;

    private const int Alignment = 64;

    private static ReadOnlySpan<byte> Signature => [0x93, (byte)'N', (byte)'U', (byte)'M', (byte)'P', (byte)'Y'];

    [GeneratedRegex("""['"]descr['"]\s*:\s*(?:['"](?<order>[<>|=]?)(?<code>[^'"]*)['"]|(?<code>\[))""")]
    private static partial Regex TypeField { get; }

    [GeneratedRegex("""['"]fortran_order['"]\s*:\s*(True|False)""")]
    private static partial Regex OrderField { get; }

    // Python 2 wrote an L after a long integer.
    [GeneratedRegex("""['"]shape['"]\s*:\s*\((?>\s*(?<size>[0-9]{1,18})L?\s*(?:,|(?=\))))*\s*\)""")]
    private static partial Regex ShapeField { get; }

    public static bool Matches(ReadOnlySpan<byte> start) => start.StartsWith(Signature);

    /// <summary>Reads a header, given a way to get up to so many of the array's first bytes.</summary>
    public static NpyHeader Read(string subject, Func<int, byte[]> readStart)
    {
        byte[] preamble = readStart(LongestPreamble);
        if (preamble.Length < LongestPreamble || !Matches(preamble))
            throw new InputException($"{subject} is truncated, or is not a NumPy array.");
        var (textStart, textLength) = preamble[6] switch
        {
            1 => (10, BinaryPrimitives.ReadUInt16LittleEndian(preamble.AsSpan(8))),
            2 or 3 => (12, BinaryPrimitives.ReadUInt32LittleEndian(preamble.AsSpan(8))),
            _ => throw new InputException($"{subject} has NumPy's format version {preamble[6]}. Pgf reads 1, 2 and 3."),
        };
        Limits.RequireHeader($"The header of {subject}", textLength, Limits.NumPyHeaderBytes);
        byte[] header = readStart(textStart + (int)textLength);
        if (header.Length < textStart + textLength)
            throw new InputException($"{subject} is truncated within its header.");

        string text = Encoding.Latin1.GetString(header.AsSpan(textStart));
        var (type, order, shape) = (TypeField.Match(text), OrderField.Match(text), ShapeField.Match(text));
        if (!type.Success || !order.Success || !shape.Success)
            throw new InputException($"{subject} has a damaged header: {Wording.Quote(text.Trim())}.");
        return new NpyHeader(
            header.Length,
            ParseType(subject, type.Groups["code"].Value) with { IsBigEndian = type.Groups["order"].Value == ">" },
            order.Groups[1].Value == "True",
            [.. shape.Groups["size"].Captures.Select(size => long.Parse(size.Value, CultureInfo.InvariantCulture))]);
    }

    /// <summary>The header of a row-major, little-endian array, in version 1.</summary>
    public static byte[] Write(ElementType type, long[] shape)
    {
        string sizes = string.Join(", ", shape) + (shape.Length == 1 ? "," : "");
        char order = type.Size() == 1 ? '|' : '<';
        string text = $"{{'descr': '{order}{Code(type)}', 'fortran_order': False, 'shape': ({sizes}), }}";
        int length = ((10 + text.Length + Alignment) / Alignment * Alignment) - 10;
        byte[] padded = Encoding.ASCII.GetBytes(text.PadRight(length - 1) + "\n");
        return [.. Signature, 1, 0, (byte)length, (byte)(length >> 8), .. padded];
    }

    private static string Code(ElementType type) => type switch
    {
        ElementType.Boolean => "b1",
        ElementType.BFloat16 => "",
        // The first letter of float, int or uint.
        _ => $"{type.Name()[0]}{type.Size()}",
    };

    private static StoredType ParseType(string subject, string code)
    {
        if (code is "c8" or "c16")
            return new StoredType(code == "c8" ? ElementType.Float32 : ElementType.Float64, IsComplex: true);
        foreach (var type in Enum.GetValues<ElementType>().Where(type => code.Length > 0 && Code(type) == code))
            return new StoredType(type);
        string kind = code switch
        {
            "[" => "records with named fields",
            ['O', ..] => "Python objects",
            ['U' or 'S', ..] => "text",
            ['M' or 'm', ..] => "dates or durations",
            "f12" or "f16" or "c24" or "c32" => "long doubles, whose layout depends on the machine that wrote them",
            _ => $"elements of the type {Wording.Quote(code)}",
        };
        throw new InputException($"{subject} holds {kind}. Expected numbers: save it with astype('float64').");
    }
}
