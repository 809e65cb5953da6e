using System.Diagnostics;
using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Text;
using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>
/// Keeps finished scores in a file, so that a job that was killed can go on. After a header of a signature, a version
/// and a hash of all that the scores depend on come entries of fixed size, each with a checksum.
/// </summary>
internal sealed class ScoreJournal(string path, DnaOperator model, ScoreOptions options, IReadOnlyList<Edit> edits)
    : IDisposable
{
    private const int Version = 1;
    private const int HeaderBytes = 32;

    /// <summary>The edit, the four scores, the bases followed, whether it was cut short, and the checksum.</summary>
    private const int EntryBytes = 8 * sizeof(double);

    private readonly List<byte> _pending = [];
    private readonly Stopwatch _sinceWrite = Stopwatch.StartNew();
    private DiskFile? _file;
    private long _end = HeaderBytes;

    private static ReadOnlySpan<byte> Signature => "PGF SCORES\n\0"u8;

    /// <summary>Takes up the file's scores, if there is a file. An entry that was cut off ends it.</summary>
    public void Read(VariantScore?[] scores)
    {
        if (!File.Exists(path))
            return;
        _file = DiskFile.Open(path, writable: true);
        var header = _file.ReadBytes(0, (int)Math.Min(HeaderBytes, _file.Length)).AsSpan();
        if (header.Length < HeaderBytes || !header.StartsWith(Signature))
            throw new InputException($"{path} is not a journal of scores. Delete it to start again.");
        FormatVersion.Require(path, $"{BitConverter.ToUInt32(header[Signature.Length..])}", Version);
        if (!header.SequenceEqual(Header()))
        {
            throw new InputException(
                $"{path} is from a run with other variants, options, genome or model. Give the same, or start again.");
        }

        for (; _end + EntryBytes <= _file.Length; _end += EntryBytes)
        {
            var entry = MemoryMarshal.Cast<byte, double>(_file.ReadBytes(_end, EntryBytes).AsSpan());
            if (entry[^1] != Checksum(entry[..^1]) || !(entry[0] >= 0 && entry[0] < scores.Length))
                break;
            scores[(int)entry[0]] = new()
            {
                Exact = entry[1],
                Flank = entry[2],
                FirstOrder = double.IsNaN(entry[3]) ? null : entry[3],
                SecondOrder = double.IsNaN(entry[4]) ? null : entry[4],
                BasesFollowed = (long)entry[5],
                CutShort = entry[6] != 0,
            };
        }
    }

    /// <summary>Scores reach the file about once a second, so a quick job makes none.</summary>
    public void Add(int index, VariantScore score)
    {
        Span<double> entry =
        [
            index, score.Exact, score.Flank, score.FirstOrder ?? double.NaN, score.SecondOrder ?? double.NaN,
            score.BasesFollowed, score.CutShort ? 1 : 0, 0,
        ];
        entry[^1] = Checksum(entry[..^1]);
        _pending.AddRange(MemoryMarshal.AsBytes(entry));
        if (_sinceWrite.Elapsed.TotalSeconds >= 1)
            Write();
    }

    public void Write()
    {
        if (_pending.Count == 0)
            return;
        if (_file is null)
        {
            AtomicFile.Write(path, stream => stream.Write(Header()));
            _file = DiskFile.Open(path, writable: true);
        }

        _file.Write(_end, CollectionsMarshal.AsSpan(_pending));
        _end += _pending.Count;
        _pending.Clear();
        _sinceWrite.Restart();
    }

    public void Dispose() => _file?.Dispose();

    private static double Checksum(ReadOnlySpan<double> numbers) => Crc32.HashToUInt32(MemoryMarshal.AsBytes(numbers));

    private byte[] Header()
    {
        var hash = new XxHash128();
        void Add(FormattableString text) => hash.Append(Encoding.UTF8.GetBytes(FormattableString.Invariant(text)));
        Add($"{options.Context} {options.Strands} {options.Derivatives} {options.Threshold} {options.MaxReach} ");
        Add($"{model.Operator.Signature} {model.Options.Precision} {model.Vocabulary.Mask} ");
        Add($"{string.Join(',', Bases.Iupac.SelectMany(model.Vocabulary.TokensOf))}");

        // The bases next to each edit tell genomes apart, without a reading of the whole.
        foreach (var (strand, start, from, to) in edits)
            Add($"{strand.Record.Header} {strand.Length} {start} {from} {to} {strand.Text(start - 32, 64)}\n");
        float[] piece = new float[1 << 14];
        foreach (var (_, weight) in model.Operator.Weights.OrderBy(pair => pair.Key, StringComparer.Ordinal))
        {
            for (long start = 0; start < weight.Count; start += piece.Length)
            {
                var numbers = piece.AsSpan(0, (int)Math.Min(piece.Length, weight.Count - start));
                weight.CopyTo(start, numbers);
                hash.Append(MemoryMarshal.AsBytes(numbers));
            }
        }

        return [.. Signature, .. BitConverter.GetBytes(Version), .. hash.GetCurrentHash()];
    }
}
