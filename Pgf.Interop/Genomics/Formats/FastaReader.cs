using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>Streams the records of a FASTA file. Lines, records and descriptions may have any length.</summary>
internal sealed class FastaReader(TextFile file) : IDisposable
{
    public const int MaxNameLength = 1000;

    private readonly TextScanner _text = file.Scan();
    private bool _inRecord;

    /// <summary>The first word of the current record's header, which is what VCF and bedGraph call it.</summary>
    public string Name { get; private set; } = "";

    /// <summary>The start of the rest of that header.</summary>
    public string Description { get; private set; } = "";

    public static bool IsName(string text) => text.Length is > 0 and <= MaxNameLength && !text.Any(char.IsControl);

    /// <summary>Moves to the next record, past any bases not yet read. False at the end of the file.</summary>
    public bool NextRecord()
    {
        Span<byte> unread = stackalloc byte[4096];
        while (Read(unread) > 0)
        {
        }

        var next = SkipBlanksAndComments();
        if (next < 0)
            return _inRecord ? false : throw new InputException($"{_text.Name} is empty. Expected a FASTA record.");

        var line = _text.Line;
        var header = _text.ReadLine(keep: 4 * MaxNameLength);
        if (next != '>')
            throw _text.Error(line, $"expected a header ('>name'), found {Wording.Quote(header)}.{Hint(header)}");

        header = header[1..].Trim();
        Name = string.Concat(header.TakeWhile(letter => !TextScanner.IsBlank(letter)));
        Description = header[Name.Length..].Trim();
        if (!IsName(Name))
        {
            throw _text.Error(
                line,
                $"a record's name must have 1 to {MaxNameLength} printable characters, but is {Wording.Quote(Name)}.");
        }

        _inRecord = true;
        return true;
    }

    /// <summary>Reads the record's next <see cref="Bases"/>. Returns fewer than asked for only at its end.</summary>
    public int Read(Span<byte> bases)
    {
        var count = 0;
        while (_inRecord && count < bases.Length && SkipBlanksAndComments() is >= 0 and not '>')
        {
            var letters = _text.Peek();
            var run = Translate(letters, bases[count..]);
            if (run == 0)
                throw NotABase(letters[0]);
            _text.Advance(run);
            count += run;
        }

        return count;
    }

    public void Dispose() => _text.Dispose();

    private static int Translate(ReadOnlySpan<char> letters, Span<byte> bases)
    {
        var limit = Math.Min(letters.Length, bases.Length);
        var count = 0;
        while (count < limit && Bases.Of(letters[count]) is not 0 and var code)
            bases[count++] = code;
        return count;
    }

    private int SkipBlanksAndComments()
    {
        int next;
        while ((next = _text.SkipBlanks()) is ';' or '#')
            _text.ReadLine(keep: 0);
        return next;
    }

    private InputException NotABase(char letter)
    {
        var remedy = letter switch
        {
            '-' or '.' => " Remove the alignment's gaps, so that positions count bases.",
            '*' or 'E' or 'F' or 'I' or 'L' or 'P' or 'Q' => " Is this a protein?",
            >= '0' and <= '9' => " Remove the numbers from the sequence.",
            _ => "",
        };
        return _text.Error(
            _text.Line,
            $"{Wording.Quote(letter.ToString())} in record {Wording.Quote(Name)} is not a base. "
            + $"Expected A, C, G, T, N or another IUPAC code.{remedy}");
    }

    private static string Hint(string line) =>
        line.StartsWith('@') ? " This looks like FASTQ or SAM: convert it to FASTA."
        : line.StartsWith("LOCUS", StringComparison.Ordinal) ? " This looks like GenBank: download it as FASTA."
        : Bases.Parse(line.Trim()) is not null ? " Add such a line above the sequence."
        : "";
}
