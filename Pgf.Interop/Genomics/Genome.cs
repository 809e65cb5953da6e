using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>
/// A FASTA file, checked in one quick pass and unpacked to a temporary file of one byte a base. So a fault in the input
/// shows before any model runs, and any thread can read any stretch, in flat memory.
/// </summary>
public sealed class Genome : IDisposable
{
    private readonly DiskFile _bases = DiskFile.CreateScratch();
    private readonly List<GenomeRecord> _records = [];
    private readonly Lazy<ILookup<string, GenomeRecord>[]> _indexes;

    private Genome(string path)
    {
        Path = path;
        _indexes = new(() =>
        [
            _records.ToLookup(record => record.Name),
            _records.ToLookup(record => Canonical(record.Name)),
            _records.SelectMany(record => Accessions(record.Name), (record, accession) => (record, accession))
                .ToLookup(entry => entry.accession, entry => entry.record),
        ]);
    }

    /// <summary>The FASTA file.</summary>
    public string Path { get; }

    /// <summary>In the file's order.</summary>
    public IReadOnlyList<GenomeRecord> Records => _records;

    /// <summary>Opens a FASTA file, plain or gzipped.</summary>
    public static Genome Open(string path, CancellationToken cancellation = default)
    {
        using var file = TextFile.Open(path);
        using var reader = new FastaReader(file);
        var genome = new Genome(path);
        try
        {
            genome.Unpack(reader, cancellation);
            return genome;
        }
        catch
        {
            genome.Dispose();
            throw;
        }
    }

    /// <summary>
    /// The record of that name, or null. Failing an exact match, <c>chr1</c> finds <c>1</c> and the reverse,
    /// <c>chrM</c> finds <c>MT</c>, and <c>NC_001416.1</c> finds <c>gi|9626243|ref|NC_001416.1|</c>.
    /// </summary>
    public GenomeRecord? Find(string name)
    {
        var matches = _indexes.Value.Zip([name, Canonical(name), name], (index, key) => index[key].Take(2).ToArray())
            .FirstOrDefault(found => found.Length > 0);
        if (matches is [var first, var second])
        {
            throw new InputException(
                $"{Path} has more than one record that {Wording.Quote(name)} could mean: "
                + $"{Wording.Quote(first.Name)} and {Wording.Quote(second.Name)}. "
                + "A record's name is its header's first word; give each its own.");
        }

        return matches?[0];
    }

    /// <summary>The record of that name or, without a name, the only one.</summary>
    internal GenomeRecord Require(string? name) =>
        name is not null ? Find(name) ?? throw new InputException(NoSuchRecord(name))
        : _records is [var only] ? only
        : throw new InputException(
            $"{Path} has {_records.Count:N0} records ({SomeNames()}). Put one's name and a colon before the position.");

    internal string NoSuchRecord(string name) => $"{Path} has no record {Wording.Quote(name)}. It has {SomeNames()}.";

    /// <summary>Closes the genome, whose records can then no longer be read.</summary>
    public void Dispose() => _bases.Dispose();

    private void Unpack(FastaReader reader, CancellationToken cancellation)
    {
        var buffer = new byte[1 << 16];
        long end = 0;
        while (reader.NextRecord())
        {
            long offset = end;
            for (; reader.Read(buffer) is > 0 and var count; end += count)
            {
                cancellation.ThrowIfCancellationRequested();
                _bases.Write(end, buffer.AsSpan(0, count));
            }

            _records.Add(new GenomeRecord(reader.Name, reader.Description, _bases, offset, end - offset));
        }

        if (end == 0)
            throw new InputException($"{Path} has headers but no bases.");
    }

    private string SomeNames() =>
        string.Join(", ", _records.Take(5).Select(record => Wording.Quote(record.Name)))
        + (_records.Count > 5 ? $" and {_records.Count - 5:N0} more" : "");

    private static string Canonical(string name)
    {
        var bare = name.ToUpperInvariant() is ['C', 'H', 'R', .. var rest] ? rest : name.ToUpperInvariant();
        return bare == "M" ? "MT" : bare;
    }

    // The parts of an NCBI-style name with a digit in them, and each without its version.
    private static IEnumerable<string> Accessions(string name) =>
        name.Split('|').Where(part => part.Any(char.IsDigit)).SelectMany(WithoutVersion).Distinct();

    private static string[] WithoutVersion(string accession) => [accession, accession.Split('.')[0]];
}
