using System.Globalization;

namespace Pgf.Genomics;

/// <summary>
/// Writes one value per base as bedGraph: intervals that count from 0 and exclude their end, with runs of equal
/// values merged. There is no track line, which bedGraphToBigWig would refuse.
/// </summary>
/// <param name="stream">Where it goes. This stays the caller's.</param>
public sealed class TrackWriter(Stream stream) : IDisposable
{
    private readonly StreamWriter _text = new(stream, bufferSize: 1 << 14, leaveOpen: true);
    private (GenomeRecord? Record, long Start, long End, float Value) _run;

    /// <summary>Adds a column of a track. With <paramref name="wholeRecord"/>, the other bases get zero.</summary>
    public void Write(Track track, string column, bool wholeRecord = false)
    {
        var (record, place, end) = track.Region;
        if (wholeRecord)
            Add(record, 0, place, 0);
        foreach (float value in track.Values(column))
            Add(record, place, ++place, value);
        if (wholeRecord)
            Add(record, end, record.Length, 0);
    }

    /// <summary>Ends the file.</summary>
    public void Dispose()
    {
        EndRun();
        _text.Dispose();
    }

    private void Add(GenomeRecord record, long start, long end, float value)
    {
        if (start == end)
            return;
        if (record != _run.Record || start != _run.End || value != _run.Value)
        {
            EndRun();

            // Adding zero turns −0 into 0.
            _run = (record, start, end, value + 0f);
        }

        _run.End = end;
    }

    private void EndRun()
    {
        if (_run.Record is null)
            return;
        Span<char> line = stackalloc char[80];
        line.TryWrite(CultureInfo.InvariantCulture, $"\t{_run.Start}\t{_run.End}\t{_run.Value}\n", out var length);
        _text.Write(_run.Record.Name);
        _text.Write(line[..length]);
        _run = default;
    }
}
