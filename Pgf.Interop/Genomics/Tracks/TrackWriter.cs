using System.Globalization;

namespace Pgf.Genomics;

/// <summary>A file format that genome browsers read.</summary>
public enum TrackFormat
{
    /// <summary>Text, with no track line, which bedGraphToBigWig would refuse.</summary>
    BedGraph,

    /// <summary>Compressed and indexed, with zoom levels.</summary>
    BigWig,
}

/// <summary>Writes one value per base for a genome browser, with runs of equal values merged.</summary>
public sealed class TrackWriter : IDisposable
{
    private readonly Dictionary<string, int> _ids;
    private readonly string[] _names;
    private readonly Stream _stream;
    private readonly FileParts? _parts;
    private readonly StreamWriter? _text;
    private readonly BigWigWriter? _bigWig;
    private (int Id, long Start) _lastTrack;
    private Interval _run;
    private bool _isEnded;

    /// <param name="stream">Where it goes, which for bigWig must be able to seek. It stays the caller's.</param>
    /// <param name="genome">Its chromosomes.</param>
    /// <param name="format">The format.</param>
    public TrackWriter(Stream stream, Genome genome, TrackFormat format = TrackFormat.BedGraph)
        : this(stream, genome.Records, format)
    {
    }

    internal TrackWriter(Stream stream, IEnumerable<GenomeRecord> records, TrackFormat format, FileParts? parts = null)
    {
        (_stream, _parts) = (stream, parts);
        (string Name, long Length)[] chromosomes =
            [.. records.GroupBy(record => record.Name, (name, pieces) => (name, pieces.Max(piece => piece.End)))];
        _names = [.. chromosomes.Select(chromosome => chromosome.Name)];
        _ids = _names.Index().ToDictionary(entry => entry.Item, entry => entry.Index);
        if (format == TrackFormat.BigWig)
            _bigWig = new(stream, chromosomes, parts ?? new());
        else
            _text = new(stream, bufferSize: 1 << 14, leaveOpen: true);
    }

    /// <summary>
    /// Adds a column of a track. Tracks must come in the genome's order, and a base keeps the first value that it gets.
    /// </summary>
    /// <param name="track">The track. A NaN in it leaves its base out.</param>
    /// <param name="column">One of its columns.</param>
    /// <param name="region">The bases to write, if not the track's own. Those outside the track get zero.</param>
    public void Write(Track track, string column, Region? region = null)
    {
        var (record, start, end) = region ?? track.Region;
        int id = _ids[record.Name];
        if ((id, start).CompareTo(_lastTrack) < 0)
            throw new InputException($"The track of {region ?? track.Region} comes too late. Sort the tracks.");
        _lastTrack = (id, start);
        long place = Math.Clamp(track.Region.Start, start, end), last = Math.Clamp(track.Region.End, start, end);
        Add(id, start, place, 0);
        foreach (float value in track.Values(column, new(record, place, last)))
            Add(id, place, ++place, value);
        Add(id, place, end, 0);
    }

    /// <summary>Ends the file.</summary>
    public void Dispose()
    {
        if (_isEnded)
            return;
        _isEnded = true;
        EndRun();
        _bigWig?.Dispose();
        if (_text is null)
            return;
        _text.Dispose();
        _parts?.Append(_stream, 0);
    }

    private void Add(int id, long start, long end, float value)
    {
        start = id == _run.Chromosome ? Math.Max(start, _run.End) : start;
        if (start >= end || float.IsNaN(value))
            return;
        if (id == _run.Chromosome && start == _run.End && value == _run.Value)
        {
            _run.End = end;
            return;
        }

        // Adding zero turns −0 into 0.
        EndRun();
        _run = new(id, start, end, value + 0f);
    }

    private void EndRun()
    {
        if (_run.End == _run.Start)
            return;
        _bigWig?.Add(_run);
        if (_text is null)
            return;
        Span<char> line = stackalloc char[80];
        line.TryWrite(CultureInfo.InvariantCulture, $"\t{_run.Start}\t{_run.End}\t{_run.Value}\n", out var length);
        _text.Write(_names[_run.Chromosome]);
        _text.Write(line[..length]);
    }
}

/// <summary>Bases of one value, counted from 0 and without the end.</summary>
internal record struct Interval(int Chromosome, long Start, long End, float Value);
