using System.Buffers;
using Pgf.Genomics;

namespace Pgf.Cli.Training;

/// <summary>A genome for next-base prediction: step i of a record reads base i, and its target is base i + 1.</summary>
/// <param name="genome">The bases. This disposes of them.</param>
/// <param name="letters">The model's tokens.</param>
/// <param name="bothStrands">Whether half of the varied windows are read from the other strand.</param>
/// <param name="masked">The share of a varied window's inputs that are replaced by N.</param>
internal sealed class GenomeData(Genome genome, DnaLetters letters, bool bothStrands, double masked)
    : TrainingData
{
    /// <summary>The complement of each of <see cref="Bases.Iupac"/>.</summary>
    private const string Complements = "TGCANYRSWMKVHDB";

    private const int Ignored = -1;

    private readonly int[] _inputs = [.. Bases.Iupac.Select(code => letters.TokensOf(code)[0])];

    public override Loss Loss => Loss.CrossEntropy;

    public override (string Name, double Scale) Unit => ("bits per base", 1 / Math.Log(2));

    public override IReadOnlyList<long> Lengths { get; } =
        [.. genome.Records.Select(record => Math.Max(0, record.Length - 1))];

    public override IEnumerable<(string Name, object Value)> Settings =>
        [("reverse complement", bothStrands), ("mask", masked), ("letters", string.Join(',', _inputs))];

    public override Batch Read(Window[] windows) =>
        new(new ModelInputs { InputIds = Stack<int>(windows, [], FillInputs) }, Stack<int>(windows, [], FillTargets));

    public override void Dispose() => genome.Dispose();

    private void FillInputs(Window window, long start, Span<int> ids)
    {
        ReadCodes(window, start, ids);
        for (int index = 0; index < ids.Length; index++)
        {
            bool hidden = masked > 0 && window.Variation != 0 && Dice.Share(window.Variation, start + index) < masked;
            ids[index] = _inputs[hidden ? Bases.Index('N') : ids[index]];
        }
    }

    private void FillTargets(Window window, long start, Span<int> ids)
    {
        ReadCodes(window, start + 1, ids);
        foreach (ref int id in ids)
            id = id < Bases.Plain.Length ? _inputs[id] : Ignored;
    }

    /// <summary>Some of a window's Length + 1 bases, as places in <see cref="Bases.Iupac"/>.</summary>
    private void ReadCodes(Window window, long start, Span<int> codes)
    {
        bool reversed = bothStrands && (window.Variation & 2) != 0;
        using var buffer = MemoryPool<byte>.Shared.Rent(codes.Length);
        var bases = buffer.Memory.Span[..codes.Length];
        long first = reversed ? window.Length + 1 - start - codes.Length : start;
        genome.Records[window.Sequence].Read(window.Start + first, bases);
        for (int index = 0; index < codes.Length; index++)
            codes[index] = reversed ? Complements.IndexOf((char)bases[^(index + 1)]) : Bases.Index((char)bases[index]);
    }
}
