using Pgf.Genomics;

namespace Pgf.Cli.Training;

/// <summary>A genome for next-base prediction: step i of a record reads base i, and its target is base i + 1.</summary>
/// <param name="genome">The bases. This disposes of them.</param>
/// <param name="tokens">The model's token for each letter that has one.</param>
/// <param name="bothStrands">Whether half of the varied windows are read from the other strand.</param>
/// <param name="masked">The share of a varied window's inputs that are replaced by N.</param>
internal class GenomeData(Genome genome, IReadOnlyDictionary<char, int> tokens, bool bothStrands, double masked)
    : TrainingData
{
    protected const int Ignored = -1;

    /// <summary>The IUPAC codes, of which the first four are bases, and the complement of each.</summary>
    private const string Codes = "ACGTNRYSWKMBDHV", Complements = "TGCANYRSWMKVHDB";

    public override Loss Loss => Loss.CrossEntropy;

    public override (string Name, double Scale) Unit => ("bits per base", 1 / Math.Log(2));

    public override IReadOnlyList<long> Lengths =>
        field ??= [.. genome.Records.Select(record => Math.Max(0, record.Length - Lead))];

    public override IEnumerable<(string Name, object Value)> Settings =>
        [("reverse complement", bothStrands), ("mask", masked), ("letters", string.Join(',', Ids))];

    /// <summary>The token of each code.</summary>
    protected int[] Ids { get; } = [.. Codes.Select(code => tokens.GetValueOrDefault(code, tokens['A']))];

    /// <summary>How far a target lies after its input.</summary>
    protected virtual int Lead => 1;

    public override Batch Read(Window[] windows) =>
        new(new ModelInputs { InputIds = Stack<int>(windows, [], FillInputs) }, Stack<int>(windows, [], FillTargets));

    public override void Dispose() => genome.Dispose();

    protected virtual int Input(Window window, long step, int code) =>
        Ids[masked > 0 && window.Variation != 0 && SeededRandom.Share(window.Variation, step) < masked ? 4 : code];

    protected virtual int Target(Window window, long step, int code) => code < 4 ? Ids[code] : Ignored;

    private void FillInputs(Window window, long start, Span<int> ids) => Fill(window, start, ids, Input);

    private void FillTargets(Window window, long start, Span<int> ids) => Fill(window, start + Lead, ids, Target);

    private void Fill(Window window, long start, Span<int> ids, Func<Window, long, int, int> token)
    {
        bool reversed = bothStrands && (window.Variation & 2) != 0;
        var (record, bases) = (genome.Records[window.Sequence], new byte[ids.Length]);
        long first = reversed ? window.Length + Lead - start - ids.Length : start;
        record.Read(record.Start + window.Start + first, bases);
        for (int index = 0; index < ids.Length; index++)
        {
            int code = reversed ? Complements.IndexOf((char)bases[^(index + 1)]) : Codes.IndexOf((char)bases[index]);
            ids[index] = token(window, start + index, code);
        }
    }
}
