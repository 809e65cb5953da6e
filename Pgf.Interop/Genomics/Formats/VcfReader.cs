using System.Globalization;
using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>A data line of a VCF file.</summary>
/// <param name="Line">Its line in the file, from 1.</param>
/// <param name="Position">POS, from 1. Zero is a telomere.</param>
/// <param name="Fields">The eight fixed columns as written and, if there is one, all the rest as a ninth.</param>
internal sealed record VcfRecord(long Line, long Position, string[] Fields)
{
    public const int InfoColumn = 7;

    public string Chromosome => Fields[0];

    public string Id => Fields[2];

    public string Reference => Fields[3];

    /// <summary>Each ALT as written: bases, a symbolic allele, a breakend, <c>*</c> or <c>.</c>.</summary>
    public string[] Alternates => Fields[4].Split(',', StringSplitOptions.TrimEntries);

    /// <summary>What is wrong with REF or with one ALT, or null.</summary>
    public string? Fault(string allele)
    {
        const string Remedy = "Write an insertion or a deletion with the base before it, such as REF AT and ALT A.";
        bool isAllele = Bases.Parse(allele) is not null || allele is "*" or ['.', ..] or [.., '.'] or [.., '>']
            || allele.AsSpan().ContainsAny('[', ']');
        return Bases.Parse(Reference) is null ? $"REF is {Wording.Quote(Reference)}. Expected bases. {Remedy}"
            : isAllele ? null
            : $"ALT has {Wording.Quote(allele)}. Expected bases, a symbolic allele such as <DEL>, '*' or '.'. {Remedy}";
    }
}

/// <summary>
/// Streams a VCF file in any order. It also takes what becomes of one by hand or in a spreadsheet: no header, only
/// the first five columns, spaces for tabs, quoted cells and empty rows.
/// </summary>
internal sealed class VcfReader : IDisposable
{
    /// <summary>Room for the genotypes of about a million samples.</summary>
    public const int MaxLineLength = 1 << 25;

    private const int NeededColumns = 5;
    private const int FixedColumns = 8;

    private readonly TextScanner _text;
    private readonly List<string> _metaLines = [];
    private (long Number, string Text)? _pending;

    public VcfReader(TextFile file)
    {
        _text = file.Scan();
        long headerLength = 0;
        while ((_pending = NextLine()) is var (number, line) && IsHeader(line))
        {
            if ((headerLength += line.Length) > 4L * MaxLineLength)
                throw _text.Error(number, $"the header has more than {4L * MaxLineLength:N0} characters.");
            if (line.TrimStart('"').StartsWith("##", StringComparison.Ordinal))
                _metaLines.Add(Cells.Unquote(line));
            else if (NamesColumns(line))
                Columns = Split(line);
        }

        if (_pending is null && _metaLines.Count == 0 && Columns is null)
            throw new InputException($"{_text.Name} is empty. Expected a VCF file.");
    }

    /// <summary>The header's lines that start with <c>##</c>.</summary>
    public IReadOnlyList<string> MetaLines => _metaLines;

    /// <summary>The <c>#CHROM</c> line, split like <see cref="VcfRecord.Fields"/>, if the file has one.</summary>
    public string[]? Columns { get; }

    /// <summary>The next data line, or null at the end.</summary>
    public VcfRecord? Read()
    {
        // Files joined with cat repeat their headers.
        while (_pending is var (number, line))
        {
            _pending = NextLine();
            if (!IsHeader(line))
                return Parse(number, line);
        }

        return null;
    }

    public void Dispose() => _text.Dispose();

    private VcfRecord Parse(long number, string line)
    {
        var fields = Split(line);
        if (fields.Length < NeededColumns)
        {
            throw _text.Error(
                number, $"expected tab-separated columns CHROM, POS, ID, REF and ALT, found {Wording.Quote(line)}.");
        }

        if (TextTable.ParseNumber(fields[1]) is not { } position)
            throw _text.Error(number, $"POS is {Wording.Quote(fields[1])}. Expected a whole number, in digits only.");
        fields[1] = position.ToString(CultureInfo.InvariantCulture);
        return new VcfRecord(number, position, [.. fields, .. Enumerable.Repeat(".", Missing(fields))]);
    }

    private static int Missing(string[] fields) => Math.Max(0, FixedColumns - fields.Length);

    private (long, string)? NextLine()
    {
        if (_text.SkipBlanks() < 0)
            return null;
        var number = _text.Line;
        var line = _text.ReadLine(keep: MaxLineLength + 1);
        if (line.Length > MaxLineLength)
            throw _text.Error(number, $"the line has more than {MaxLineLength:N0} characters. Drop some samples.");
        return (number, line.TrimEnd());
    }

    private static bool IsHeader(string line) => line is ['#', ..] or ['"', '#', ..] || NamesColumns(line);

    private static bool NamesColumns(string line) =>
        line.AsSpan().TrimStart("\"# ").StartsWith("CHROM", StringComparison.OrdinalIgnoreCase)
        && Split(line) is [_, var second, ..] && second.Equals("POS", StringComparison.OrdinalIgnoreCase);

    private static string[] Split(string line)
    {
        var fields = line.Split('\t', FixedColumns + 1, StringSplitOptions.TrimEntries);
        if (fields.Length < NeededColumns)
        {
            var words = line.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries);
            fields = string.Join('\t', words).Split('\t', FixedColumns + 1);
        }

        if (fields.Length > FixedColumns && fields[^1].Contains('"'))
            fields[^1] = string.Join('\t', fields[^1].Split('\t').Select(Cells.Unquote));
        foreach (ref var field in fields.AsSpan(0, Math.Min(fields.Length, FixedColumns)))
            field = Cells.Unquote(field) is { Length: > 0 } content ? content : ".";
        return fields;
    }
}
