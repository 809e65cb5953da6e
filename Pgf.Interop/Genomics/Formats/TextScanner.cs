using System.Text;

namespace Pgf.Genomics;

/// <summary>A window on a text that counts lines, whether they end in LF, CRLF or CR.</summary>
internal sealed class TextScanner(TextReader reader, string name, long mostCharacters) : IDisposable
{
    private readonly char[] _buffer = new char[1 << 15];
    private readonly StringBuilder _kept = new();
    private int _start;
    private int _end;
    private long _characters;

    public string Name => name;

    /// <summary>The line of the next character, from 1.</summary>
    public long Line { get; private set; } = 1;

    /// <summary>
    /// Space, and the invisible characters that editors leave: a byte-order mark (mid-file after <c>cat</c>), a
    /// zero-width space, and DOS's end-of-file mark.
    /// </summary>
    public static bool IsBlank(char letter) => char.IsWhiteSpace(letter) || letter is '\uFEFF' or '\u200B' or '\u001A';

    /// <summary>Some of the text ahead: empty only at the end.</summary>
    public ReadOnlySpan<char> Peek()
    {
        if (_start == _end)
            Refill();
        return _buffer.AsSpan(_start, _end - _start);
    }

    /// <summary>Passes characters of <see cref="Peek"/>, none of which may end a line.</summary>
    public void Advance(int count) => _start += count;

    /// <summary>Passes blanks and line ends, and returns the character after them, or −1 at the end.</summary>
    public int SkipBlanks()
    {
        while (Peek() is [var next, ..])
        {
            if (next is '\n' or '\r')
                PassLineEnd();
            else if (IsBlank(next))
                _start++;
            else
                return next;
        }

        return -1;
    }

    /// <summary>Passes the rest of the line, however long, and returns at most its first characters.</summary>
    public string ReadLine(int keep)
    {
        _kept.Clear();
        while (Peek() is { IsEmpty: false } text)
        {
            var lineEnd = text.IndexOfAny('\n', '\r');
            var length = lineEnd < 0 ? text.Length : lineEnd;
            _kept.Append(text[..Math.Min(length, keep - _kept.Length)]);
            _start += length;
            if (lineEnd >= 0)
            {
                PassLineEnd();
                break;
            }
        }

        return _kept.ToString();
    }

    public InputException Error(long line, string cause) => new($"{name}, line {line}: {cause}");

    public void Dispose() => reader.Dispose();

    private void PassLineEnd()
    {
        Line++;
        if (_buffer[_start++] == '\r' && Peek() is ['\n', ..])
            _start++;
    }

    private void Refill()
    {
        try
        {
            (_start, _end) = (0, reader.Read(_buffer));
        }
        catch (InvalidDataException error)
        {
            throw TextFile.Damaged(name, error);
        }

        if ((_characters += _end) > mostCharacters)
            throw new InputException($"{name} has more than the limit of {mostCharacters:N0} characters.");
    }
}
