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

    /// <summary>In nats, of the region that was asked for. Zero for a variant's track.</summary>
    public double LogLikelihood { get; internal set; }

    /// <summary>The bases that count towards that: neither an ambiguous one nor a record's first.</summary>
    public long ScoredBases { get; internal set; }

    /// <summary>A row of float32 for each base.</summary>
    internal DiskFile Rows { get; } = DiskFile.CreateScratch();

    /// <summary>A column, from the region's first base to its last.</summary>
    public IEnumerable<float> Values(string column)
    {
        int index = Array.IndexOf(_columns, column);
        if (index < 0)
            throw new InputException($"The track has no column {column}. It has {string.Join(", ", _columns)}.");
        float[] rows = new float[Math.Min(PieceBases, Region.Length) * _columns.Length];
        for (long done = 0; done < Region.Length; done += PieceBases)
        {
            int count = (int)Math.Min(PieceBases, Region.Length - done) * _columns.Length;
            Rows.Read(done * _columns.Length * sizeof(float), MemoryMarshal.AsBytes(rows.AsSpan(0, count)));
            for (int at = index; at < count; at += _columns.Length)
                yield return rows[at];
        }
    }

    /// <summary>Deletes the file.</summary>
    public void Dispose() => Rows.Dispose();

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
}
