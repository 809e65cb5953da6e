using System.Globalization;

namespace Pgf.Cli.Genome.Formats;

/// <summary>
/// Writes one value per base as bedGraph: intervals that count from 0 and exclude their end, with runs of equal
/// values merged. There is no track line, which bedGraphToBigWig would refuse.
/// </summary>
internal sealed class BedGraphWriter(TextWriter writer)
{
    private string _record = "";
    private long _runStart;
    private long _runEnd;
    private float _runValue;

    /// <summary>Moves to a base of a record, counted from 0.</summary>
    public void MoveTo(string name, long start)
    {
        Flush();
        (_record, _runStart, _runEnd) = (name, start, start);
    }

    public void Write(ReadOnlySpan<float> values)
    {
        foreach (var value in values)
            Write(value, 1);
    }

    /// <summary>Gives the next <paramref name="count"/> bases one value.</summary>
    public void Write(float value, long count)
    {
        if (count == 0)
            return;
        if (value != _runValue)
            Flush();

        // Adding zero turns −0 into 0.
        _runValue = value + 0f;
        _runEnd += count;
    }

    /// <summary>Writes the open run. Call it after the last value.</summary>
    public void Flush()
    {
        if (_runEnd == _runStart)
            return;
        Span<char> line = stackalloc char[80];
        line.TryWrite(CultureInfo.InvariantCulture, $"\t{_runStart}\t{_runEnd}\t{_runValue}\n", out var length);
        writer.Write(_record);
        writer.Write(line[..length]);
        _runStart = _runEnd;
    }
}
