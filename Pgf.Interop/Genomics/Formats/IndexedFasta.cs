using CommunityToolkit.HighPerformance.Buffers;
using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>A plain or bgzipped FASTA file, read in place through the <c>.fai</c> of <c>samtools faidx</c>.</summary>
internal sealed class IndexedFasta
{
    /// <summary>About so many records' headers are checked at once, and the others when they are used.</summary>
    private const int CheckedRecords = 100;
    private const int PieceBases = 1 << 16;
    private const int MostLineEndBytes = 64;
    private const int MostHeaderBytes = 1 << 16;
    private const int MostIndexCharacters = 1 << 29;

    private readonly DiskFile _file;
    private readonly Bgzf? _blocks;
    private readonly List<Entry> _entries = [];

    /// <exception cref="InputException">The index is damaged, or is not this file's.</exception>
    public IndexedFasta(DiskFile file)
    {
        _file = file;
        if (file.Length >= Bgzf.EndMarker.Length && file.ReadBytes(0, Bgzf.EndMarker.Length) is [0x1F, 0x8B, ..] head)
        {
            _blocks = Bgzf.StartsBlock(head) ? new(file, file.Name + ".gzi")
                : throw new InputException($"{file.Name} is packed with gzip, but an index needs bgzip.");
        }

        using var index = TextFile.Open(file.Name + ".fai");
        foreach (var row in TextTable.Read(index, MostIndexCharacters))
            _entries.Add(Parse(row));
        if (_entries.Count == 0)
            throw new InputException($"{index.Name} is empty. Run samtools faidx again.");
        _entries.Sort((first, second) => first.Offset.CompareTo(second.Offset));
        for (int record = _entries.Count - 1; record >= 0; record -= 1 + (_entries.Count / CheckedRecords))
            _ = Description(record);
        if (Length - _entries[^1].End > MostHeaderBytes || Text(_entries[^1].End, Length).Any(char.IsAsciiLetter))
            throw Unfit(_entries[^1]);
    }

    public IEnumerable<GenomeRecord> Records => _entries.Select((entry, index) =>
    {
        var description = new Lazy<string>(() => Description(index));
        return new GenomeRecord(entry.Name, description, entry.Length, (start, bases) =>
        {
            _ = description.Value;
            for (int done = 0; done < bases.Length; done += PieceBases)
                Read(entry, start + done, bases.Slice(done, Math.Min(PieceBases, bases.Length - done)));
        });
    });

    private long Length => _blocks?.Length ?? _file.Length;

    private Entry Parse(TextRow row)
    {
        if (row.Cells.Length != 5 || !FastaReader.IsName(row.Cells[0]))
            throw row.Error("expected a name, a length, an offset, and a line's bases and bytes.");
        var entry = new Entry(
            row.Cells[0], row.Number(1, "the length"), row.Number(2, "the offset"), row.Number(3, "a line's bases"),
            row.Number(4, "a line's bytes"));
        bool hasLines = entry.LineBases > 0 && entry.LineBytes - entry.LineBases is >= 0 and <= MostLineEndBytes;
        bool isSane = entry.Offset <= Length && entry.Length <= Length && (hasLines || entry.Length == 0);
        return isSane && entry.End <= Length ? entry : throw Unfit(entry);
    }

    /// <summary>Checks that a record's header is all that lies between it and the record before.</summary>
    private string Description(int index)
    {
        var entry = _entries[index];
        long start = index == 0 ? 0 : _entries[index - 1].End;
        if (entry.Offset - start is < 0 or > MostHeaderBytes
            || Text(start, entry.Offset).Trim().TrimStart('\uFEFF') is not ['>', .. var header]
            || header.Contains('\n'))
        {
            throw Unfit(entry);
        }

        string[] parts = header.Trim().Split((char[]?)null, 2, StringSplitOptions.TrimEntries);
        return parts[0] == entry.Name ? parts.ElementAtOrDefault(1) ?? "" : throw Unfit(entry);
    }

    private void Read(Entry entry, long start, Span<byte> bases)
    {
        long first = entry.OffsetOf(start);
        using var text = SpanOwner<byte>.Allocate((int)(entry.OffsetOf(start + bases.Length - 1) + 1 - first));
        ReadText(first, text.Span);
        long column = start % entry.LineBases;
        int count = 0;
        foreach (byte letter in text.Span)
        {
            if (column < entry.LineBases ? (bases[count++] = Bases.Of((char)letter)) == 0 : letter > ' ')
            {
                throw new InputException(
                    $"{_file.Name} has {Wording.Quote($"{(char)letter}")} near base {start + count:N0} of "
                    + $"{Wording.Quote(entry.Name)}, where its index expects "
                    + $"{(column < entry.LineBases ? "a base" : "a line's end")}. Run samtools faidx again.");
            }

            column = column + 1 == entry.LineBytes ? 0 : column + 1;
        }
    }

    private string Text(long start, long end)
    {
        byte[] bytes = new byte[end - start];
        ReadText(start, bytes);
        return TextFile.Utf8.GetString(bytes);
    }

    private void ReadText(long offset, Span<byte> text)
    {
        if (_blocks is null)
            _file.Read(offset, text);
        else
            _blocks.Read(offset, text);
    }

    private InputException Unfit(Entry entry) =>
        new($"{_file.Name}.fai does not fit its file at {Wording.Quote(entry.Name)}. Run samtools faidx again.");

    private sealed record Entry(string Name, long Length, long Offset, long LineBases, long LineBytes)
    {
        public long End => Length == 0 ? Offset : OffsetOf(Length - 1) + 1;

        public long OffsetOf(long place) => Offset + (place / LineBases * LineBytes) + (place % LineBases);
    }
}
