using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>Named columns of one number for each base of a region. They lie in a temporary file.</summary>
public sealed class Track : IDisposable
{
    private const int PieceBases = 1 << 12;

    private readonly string[] _columns;

    internal Track(Region region, params string[] columns) => (Region, _columns) = (region, columns);

    /// <summary>The bases that have values.</summary>
    public Region Region { get; internal set; }

    /// <summary>The columns' names.</summary>
    public IReadOnlyList<string> Columns => _columns;

    /// <summary>For saliency: the log-likelihood of the region that was asked for, in nats.</summary>
    public double LogLikelihood { get; internal set; }

    /// <summary>The bases that count towards that. Ambiguous ones do not.</summary>
    public long ScoredBases { get; internal set; }

    /// <summary>A row of float32 for each base.</summary>
    internal DiskFile Rows { get; } = DiskFile.CreateScratch();

    /// <summary>A column, base by base: over the track's region, or over another, with zeros outside it.</summary>
    public IEnumerable<float> Values(string column, Region? region = null)
    {
        int index = Array.IndexOf(_columns, column);
        if (index < 0)
            throw new InputException($"The track has no column {column}. It has {string.Join(", ", _columns)}.");
        var (_, start, end) = region ?? Region;
        float[] rows = new float[Math.Clamp(end - start, 0, PieceBases) * _columns.Length];
        for (; start < end; start += PieceBases)
        {
            int count = (int)Math.Min(PieceBases, end - start) * _columns.Length;
            Read(start, rows.AsSpan(0, count));
            for (int at = index; at < count; at += _columns.Length)
                yield return rows[at];
        }
    }

    /// <summary>Deletes the file.</summary>
    public void Dispose() => Rows.Dispose();

    /// <summary>Turns a track for each <see cref="StrandView"/>, in its own places, into their mean.</summary>
    /// <param name="strands">The forward strand's, and any other's. This takes them over.</param>
    /// <param name="finish">Mends a row whose columns are not all linear.</param>
    internal static Track Mean(IEnumerable<Track> strands, Action<Span<float>>? finish = null)
    {
        List<Track> tracks = [];
        try
        {
            foreach (var track in strands)
                tracks.Add(track);
            var (record, start, end) = tracks[0].Region;
            var forward = tracks[0];
            forward.Region = new(record, record.Start + start, record.Start + end);
            if (tracks is not [_, var reverse])
            {
                tracks.Clear();
                return forward;
            }

            start = Math.Min(forward.Region.Start, record.End - reverse.Region.End);
            end = Math.Max(forward.Region.End, record.End - reverse.Region.Start);
            return new Track(new(record, start, end), forward._columns)
                .Fill(mean => mean.Average(forward, reverse, finish));
        }
        finally
        {
            tracks.ForEach(track => track.Dispose());
        }
    }

    /// <summary>Adds up tracks, each of which starts and ends no earlier than the one before.</summary>
    /// <param name="pieces">At least one, with no gap between them. This takes them over, one at a time.</param>
    /// <param name="finish">Mends a row whose columns are not all linear.</param>
    internal static Track Sum(IEnumerable<Track> pieces, Action<Span<float>>? finish = null)
    {
        using var next = pieces.GetEnumerator();
        next.MoveNext();
        return next.Current.Fill(sum =>
        {
            while (next.MoveNext())
            {
                using var piece = next.Current;
                sum.Add(piece, finish);
            }
        });
    }

    /// <summary>Returns this track once some work has filled it, and disposes of it if that fails.</summary>
    internal Track Fill(Action<Track> fill)
    {
        try
        {
            fill(this);
            return this;
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    internal void Write(long start, ReadOnlySpan<float> rows) =>
        Rows.Write((start - Region.Start) * _columns.Length * sizeof(float), MemoryMarshal.AsBytes(rows));

    private void Read(long start, Span<float> rows)
    {
        int width = _columns.Length;
        long first = Math.Max(start, Region.Start), end = Math.Min(start + (rows.Length / width), Region.End);
        rows.Clear();
        if (first >= end)
            return;
        rows = rows.Slice((int)(first - start) * width, (int)(end - first) * width);
        Rows.Read((first - Region.Start) * width * sizeof(float), MemoryMarshal.AsBytes(rows));
    }

    private void Add(Track later, Action<Span<float>>? finish)
    {
        (LogLikelihood, ScoredBases) = (LogLikelihood + later.LogLikelihood, ScoredBases + later.ScoredBases);
        int width = _columns.Length;
        float[] rows = new float[PieceBases * width], own = new float[rows.Length];
        for (long start = later.Region.Start; start < later.Region.End; start += PieceBases)
        {
            int count = (int)Math.Min(PieceBases, later.Region.End - start);
            int shared = (int)Math.Clamp(Region.End - start, 0, count);
            later.Read(start, rows.AsSpan(0, count * width));
            Read(start, own.AsSpan(0, shared * width));
            TensorPrimitives.Add(rows.AsSpan(0, shared * width), own.AsSpan(0, shared * width), rows);
            for (int step = 0; step < shared; step++)
                finish?.Invoke(rows.AsSpan(step * width, width));
            Write(start, rows.AsSpan(0, count * width));
        }

        Region = Region with { End = later.Region.End };
    }

    private void Average(Track forward, Track reverse, Action<Span<float>>? finish)
    {
        LogLikelihood = (forward.LogLikelihood + reverse.LogLikelihood) / 2;
        ScoredBases = Math.Max(forward.ScoredBases, reverse.ScoredBases);
        int width = _columns.Length;
        int[] opposite = [.. _columns.Select(column =>
            Array.IndexOf(_columns, column.Length == 1 ? Bases.ReverseComplement(column) : column))];
        float[] rows = new float[PieceBases * width], others = new float[rows.Length];
        for (long start = Region.Start; start < Region.End; start += PieceBases)
        {
            int count = (int)Math.Min(PieceBases, Region.End - start);
            forward.Read(start, rows.AsSpan(0, count * width));
            reverse.Read(Region.Record.End - start - count, others.AsSpan(0, count * width));
            for (int step = 0; step < count; step++)
            {
                var row = rows.AsSpan(step * width, width);
                for (int column = 0; column < width; column++)
                    row[column] = (row[column] + others[((count - 1 - step) * width) + opposite[column]]) / 2;
                finish?.Invoke(row);
            }

            Write(start, rows.AsSpan(0, count * width));
        }
    }
}
