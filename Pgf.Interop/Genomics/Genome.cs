using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>
/// A FASTA file, of which any thread can read any stretch, in flat memory. With a <c>.fai</c> index beside it, it is
/// read in place. Without, it is checked in one pass and unpacked to a temporary file of one byte a base.
/// </summary>
public sealed class Genome : IDisposable
{
    private readonly List<GenomeRecord> _records = [];
    private readonly Lazy<RecordNames> _names;
    private DiskFile? _file;

    private Genome(string path, List<string[]> aliases) => (Path, _names) = (path, new(() => new(_records, aliases)));

    /// <summary>The FASTA file.</summary>
    public string Path { get; }

    /// <summary>In the file's order.</summary>
    public IReadOnlyList<GenomeRecord> Records => _records;

    /// <summary>Why the file was read whole although it has an index, if it was.</summary>
    public string? IndexProblem { get; private set; }

    /// <summary>Opens a FASTA file, plain or gzipped.</summary>
    /// <param name="path">The file, or <c>-</c> for standard input.</param>
    /// <param name="aliases">A UCSC <c>chromAlias</c> table or an NCBI assembly report.</param>
    /// <param name="cancellation">Stops the unpacking.</param>
    public static Genome Open(string path, string? aliases = null, CancellationToken cancellation = default)
    {
        using var table = aliases is null ? null : TextFile.Open(aliases);
        var genome = new Genome(path, table is null ? [] : RecordNames.ReadAliases(table));
        try
        {
            if (!File.Exists(path + ".fai") || !genome.TryIndex())
                genome.Unpack(cancellation);
            return genome._records.Any(record => record.Length > 0) ? genome
                : throw new InputException($"{path} has headers but no bases.");
        }
        catch
        {
            genome.Dispose();
            throw;
        }
    }

    /// <summary>
    /// The record of that name, or null. Failing an exact match or an alias, <c>chr1</c>, <c>1</c> and the accessions
    /// of that human or mouse chromosome find each other.
    /// </summary>
    /// <param name="name">The name.</param>
    /// <param name="place">Chooses among pieces of one chromosome: the nearest, or that with most around it.</param>
    public GenomeRecord? Find(string name, long place = 0)
    {
        var matches = _names.Value.Find(name).ToList();
        if (matches is [var first, _, ..]
            && matches.Skip(1).FirstOrDefault(other => other.Name != first.Name || other.Header == first.Header)
                is { } second)
        {
            throw new InputException(
                $"{Path} has more than one record that {Wording.Quote(name)} could mean: "
                + $"{Wording.Quote(first.Header)} and {Wording.Quote(second.Header)}. "
                + "A record's name is its header's first word; give each its own.");
        }

        return matches.MaxBy(record => Math.Min(place - record.Start, record.End - 1 - place));
    }

    /// <summary>Closes the genome, whose records can then no longer be read.</summary>
    public void Dispose() => _file?.Dispose();

    /// <summary>The record of that name or, without a name, the only one.</summary>
    internal GenomeRecord Require(string? name, long place) =>
        name is not null ? Find(name, place) ?? throw new InputException(NoSuchRecord(name))
        : _records is [var only] ? only
        : throw new InputException(
            $"{Path} has {_records.Count:N0} records ({SomeNames()}). Put one's name and a colon before the position.");

    internal string NoSuchRecord(string name) => $"{Path} has no record {Wording.Quote(name)}. It has {SomeNames()}.";

    private bool TryIndex()
    {
        try
        {
            _file = DiskFile.Open(Path);
            _records.AddRange(new IndexedFasta(_file).Records);
            return true;
        }
        catch (InputException error)
        {
            IndexProblem = error.Message;
            Dispose();
            return false;
        }
    }

    private void Unpack(CancellationToken cancellation)
    {
        using var file = TextFile.Open(Path);
        using var reader = new FastaReader(file);
        var scratch = _file = DiskFile.CreateScratch();
        var buffer = new byte[1 << 16];
        long end = 0;
        while (reader.NextRecord())
        {
            long offset = end;
            for (; reader.Read(buffer) is > 0 and var count; end += count)
            {
                cancellation.ThrowIfCancellationRequested();
                scratch.Write(end, buffer.AsSpan(0, count));
            }

            _records.Add(new(
                reader.Name, new(reader.Description), end - offset, (at, bases) => scratch.Read(offset + at, bases)));
        }
    }

    private string SomeNames() =>
        string.Join(", ", _records.Take(5).Select(record => Wording.Quote(record.Header)))
        + (_records.Count > 5 ? $" and {_records.Count - 5:N0} more" : "");
}
