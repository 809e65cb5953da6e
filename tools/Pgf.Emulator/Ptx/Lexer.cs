using System.Globalization;

namespace Pgf.Emulator.Ptx;

/// <summary>Cuts PTX into words and signs. An opcode with its modifiers is one word.</summary>
internal sealed class Lexer
{
    private readonly string text;
    private int position;

    public Lexer(string text, int position = 0, int line = 1)
    {
        (this.text, this.position, Line) = (text, position, line);
        Next();
    }

    /// <summary>The next token, which is empty at the end.</summary>
    public string Peek { get; private set; } = "";

    /// <summary>The line of <see cref="Peek"/>.</summary>
    public int Line { get; private set; }

    /// <summary>Where <see cref="Peek"/> starts.</summary>
    public int Start => position - Peek.Length;

    public string Next()
    {
        var token = Peek;
        SkipBlanks();
        var start = position;
        if (position < text.Length)
            position = EndOfToken();
        else if (token.Length == 0)
            throw DriverException.BadPtx("the text ends too early");
        Peek = text[start..position];
        return token;
    }

    public bool Take(string token)
    {
        if (Peek != token)
            return false;
        Next();
        return true;
    }

    public void Expect(string token)
    {
        if (!Take(token))
            throw DriverException.BadPtx($"expected '{token}', but found '{Peek}'");
    }

    /// <summary>Items between commas, up to and including a closing token.</summary>
    public List<T> ListUntil<T>(string close, Func<T> item)
    {
        List<T> items = [];
        while (!Take(close))
        {
            if (items.Count > 0)
                Expect(",");
            items.Add(item());
        }
        return items;
    }

    public long Integer()
    {
        if (Take("-"))
            return -Integer();
        var token = Next().TrimEnd('U');
        try
        {
            return (long)(token switch
            {
                ['0', 'x' or 'X' or 'f' or 'F' or 'd' or 'D', .. var digits] => Convert.ToUInt64(digits, 16),
                ['0', 'b' or 'B', .. var digits] => Convert.ToUInt64(digits, 2),
                ['0', _, ..] => Convert.ToUInt64(token, 8),
                _ => ulong.Parse(token, CultureInfo.InvariantCulture),
            });
        }
        catch (Exception error) when (error is FormatException or OverflowException or ArgumentException)
        {
            throw DriverException.BadPtx($"expected a number, but found '{token}'");
        }
    }

    public void SkipLine()
    {
        for (var line = Line; Line == line && Peek.Length > 0;)
            Next();
    }

    /// <summary>Passes the braces that open at <see cref="Peek"/>, without making tokens of their contents.</summary>
    public void SkipBraces()
    {
        for (var depth = 1; depth > 0; position++)
        {
            var distance = text.AsSpan(position).IndexOfAny('{', '}', '/');
            if (distance < 0)
                throw DriverException.BadPtx("a brace is never closed");
            MoveTo(position + distance);
            if (SkipComment())
                position--;
            else if (text[position] != '/')
                depth += text[position] == '{' ? 1 : -1;
        }
        Next();
    }

    private static bool IsWordPart(char letter) =>
        char.IsAsciiLetterOrDigit(letter) || letter is '_' or '$' or '%' or '.';

    private int EndOfToken()
    {
        var (first, end) = (text[position], position + 1);
        if (first == '"')
            return After("\"", end);
        while (IsWordPart(first) && end < text.Length)
        {
            if (text.AsSpan(end).StartsWith("::"))
                end += 2;
            else if (IsWordPart(text[end]) && !(first == '.' && text[end] == '.'))
                end++;
            else
                break;
        }
        return end;
    }

    private void SkipBlanks()
    {
        do
        {
            for (; position < text.Length && char.IsWhiteSpace(text[position]); position++)
                Line += text[position] == '\n' ? 1 : 0;
        }
        while (SkipComment());
    }

    private bool SkipComment()
    {
        if (text.AsSpan(position) is not ['/', ('/' or '*') and var second, ..])
            return false;
        MoveTo(After(second == '/' ? "\n" : "*/", position + 2));
        return true;
    }

    private int After(string mark, int start) =>
        text.IndexOf(mark, start, StringComparison.Ordinal) is >= 0 and var at ? at + mark.Length : text.Length;

    private void MoveTo(int end)
    {
        Line += text.AsSpan(position, end - position).Count('\n');
        position = end;
    }
}
