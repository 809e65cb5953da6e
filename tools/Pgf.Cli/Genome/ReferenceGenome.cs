using Pgf.Cli.Genome.Formats;

namespace Pgf.Cli.Genome;

/// <summary>A record of a genome. <paramref name="Offset"/> counts the bases of the records before it.</summary>
internal sealed record GenomeRecord(string Name, string Description, long Offset, long Length);

/// <summary>
/// A FASTA file, checked in one quick pass and unpacked to a temporary file of one byte a base. So a fault in the input
/// shows before any model runs, and any thread can read any stretch, in flat memory.
/// </summary>
internal sealed class ReferenceGenome : IDisposable
{
    private readonly FileStream _bases = ScratchFile.Create();
    private readonly List<GenomeRecord> _records = [];
    private readonly Lazy<ILookup<string, GenomeRecord>[]> _indexes;

    private ReferenceGenome(string path)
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

    public string Path { get; }

    public IReadOnlyList<GenomeRecord> Records => _records;

    public static ReferenceGenome Open(string path)
    {
        using var file = TextFile.Open(path);
        using var reader = new FastaReader(file);
        var genome = new ReferenceGenome(path);
        try
        {
            genome.Unpack(reader);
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
                $"{Path} has more than one record that {Quote.Of(name)} could mean: {Quote.Of(first.Name)} and "
                + $"{Quote.Of(second.Name)}. A record's name is its header's first word; give each its own.");
        }

        return matches?[0];
    }

    /// <summary>The record of that name or, without a name, the only one.</summary>
    public GenomeRecord Require(string? name) =>
        name is not null ? Find(name) ?? throw new InputException(NoSuchRecord(name))
        : _records is [var only] ? only
        : throw new InputException(
            $"{Path} has {_records.Count:N0} records ({SomeNames()}). Put one's name and a colon before the position.");

    public string NoSuchRecord(string name) => $"{Path} has no record {Quote.Of(name)}. It has {SomeNames()}.";

    /// <summary>Reads the <see cref="Bases"/> from <paramref name="start"/> on, counted from 0.</summary>
    public void Read(GenomeRecord record, long start, Span<byte> destination)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(start);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(start + destination.Length, record.Length);
        for (var done = 0; done < destination.Length;)
        {
            var count = RandomAccess.Read(Handle, destination[done..], record.Offset + start + done);
            done += count > 0 ? count : throw new EndOfStreamException("The unpacked genome is too short.");
        }
    }

    public void Dispose() => _bases.Dispose();

    // Kept, because FileStream flushes and seeks each time that it hands out its handle.
    private Microsoft.Win32.SafeHandles.SafeFileHandle Handle => field ??= _bases.SafeFileHandle;

    private void Unpack(FastaReader reader)
    {
        var buffer = new byte[1 << 16];
        while (reader.NextRecord())
        {
            var offset = _bases.Position;
            while (reader.Read(buffer) is > 0 and var count)
                _bases.Write(buffer, 0, count);
            _records.Add(new GenomeRecord(reader.Name, reader.Description, offset, _bases.Position - offset));
        }

        if (_bases.Position == 0)
            throw new InputException($"{Path} has headers but no bases.");
        _bases.Flush();
    }

    private string SomeNames() =>
        string.Join(", ", _records.Take(5).Select(record => Quote.Of(record.Name)))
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
