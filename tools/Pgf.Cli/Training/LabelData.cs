using System.Globalization;
using System.Numerics.Tensors;
using System.Text.RegularExpressions;
using Pgf.Genomics;

namespace Pgf.Cli.Training;

/// <summary>
/// Sequences with one label each, for a pooled head: a class, or a number. Each counts as one step, so all are drawn
/// equally often and none is cut. A batch is padded to its longest.
/// </summary>
internal sealed partial class LabelData : TrainingData
{
    private readonly (int[] Ids, double Label)[] _rows;

    /// <summary>The classes in the order of their ids, or null where the labels are numbers.</summary>
    private readonly string[]? _classes;

    /// <param name="path">The table.</param>
    /// <param name="tokens">The model's token for each letter that has one.</param>
    /// <param name="areNumbers">Whether the labels are numbers to fit, rather than names of classes.</param>
    public LabelData(string path, IReadOnlyDictionary<char, int> tokens, bool areNumbers)
    {
        var rows = SequenceTable.Read(path);
        var labels = rows.Select(row => row.Label).Distinct();

        // Where classes are numbered already, they keep their order: 2 comes before 10.
        _classes = areNumbers ? null : [.. labels.OrderBy(Number).ThenBy(label => label, StringComparer.Ordinal)];
        if (_classes is [var only])
            throw new InputException($"Every label in {path} is '{only}'. A classifier needs two classes or more.");
        if (_classes?.Length > Math.Max(10, rows.Count / 2))
            throw new InputException($"Most labels in {path} differ. If they are numbers to fit, add --regress.");
        foreach (var alike in (_classes ?? []).GroupBy(Plain).Where(group => group.Count() > 1))
        {
            throw new InputException(
                $"{path} has the labels '{string.Join("' and '", alike)}', which look like one class. "
                + "Spell it one way.");
        }

        var ids = _classes?.Index().ToDictionary(one => one.Item, one => one.Index);
        char point = HasDecimalCommas([.. labels]) ? ',' : '.';
        bool isDna = tokens.Keys.All(letter => "ACGTRYSWKMBDHVN".Contains(char.ToUpperInvariant(letter)));
        int Token(char letter, long line) =>
            tokens.TryGetValue(letter, out int id) || tokens.TryGetValue(char.ToUpperInvariant(letter), out id)
            || tokens.TryGetValue(char.ToLowerInvariant(letter), out id)
            || (isDna && letter is 'U' or 'u' && tokens.TryGetValue('T', out id))
                ? id
                : throw new InputException($"{path}, line {line}: the model has no token for the letter '{letter}'.");

        // Tables are often sorted by label, and it is their end that is held out.
        _rows = [.. rows.Index().OrderBy(row => SeededRandom.Bits(0, row.Index)).Select(row => row.Item).Select(row => (
            row.Sequence.Where(letter => !char.IsWhiteSpace(letter))
                .Select(letter => Token(letter, row.Line)).ToArray(),
            ids?[row.Label] ?? Number(row.Label.Replace(point, '.')) ?? throw new InputException(
                $"{path}, line {row.Line}: the label '{row.Label}' is not a number such as -1.5 or 2e-3.")))];
    }

    /// <summary>The outputs that a head needs.</summary>
    public int Width => _classes?.Length ?? 1;

    public override Loss Loss => _classes is null ? Loss.MeanSquaredError : Loss.CrossEntropy;

    public override (string Name, double Scale) Unit =>
        _classes is null ? ("mean squared error", 1) : ("bits per sequence", 1 / Math.Log(2));

    public override IReadOnlyList<long> Lengths => field ??= [.. _rows.Select(_ => 1L)];

    public override IEnumerable<(string Name, object Value)> Settings =>
        [("classes", string.Join(',', _classes ?? []))];

    public override Batch Read(Window[] windows)
    {
        var rows = Array.ConvertAll(windows, window => _rows[window.Sequence]);
        int longest = rows.Max(row => row.Ids.Length);
        int[] ids = new int[checked(rows.Length * longest)], mask = new int[ids.Length];
        foreach (var (index, row) in rows.Index())
        {
            row.Ids.CopyTo(ids, index * longest);
            mask.AsSpan(index * longest, row.Ids.Length).Fill(1);
        }

        var inputs = new ModelInputs
        {
            InputIds = TensorData.From(ids, rows.Length, longest),
            AttentionMask = TensorData.From(mask, rows.Length, longest),
        };
        return new(inputs, _classes is null
            ? TensorData.From(Array.ConvertAll(rows, row => row.Label), rows.Length, 1)
            : TensorData.From(Array.ConvertAll(rows, row => (int)row.Label), rows.Length));
    }

    public override void WriteNotes(OutputFolder folder)
    {
        if (_classes is null)
            return;
        using var text = folder.CreateText("classes.tsv");
        var table = new TableWriter(text);
        table.WriteRow("output", "label");
        foreach (var (index, name) in _classes.Index())
            table.WriteRow(index, name);
    }

    public override string? Assess(Trainer trainer, IReadOnlyList<Batch> heldOut, CallOptions options)
    {
        if (_classes is null || heldOut.Count == 0)
            return null;
        using var model = trainer.ToModel();
        bool[] right = [.. heldOut.SelectMany(batch => model.Run(batch.Inputs, options).Y.ToArray<float>().Chunk(Width)
            .Zip(batch.Targets!.ToArray<int>(), (logits, label) => TensorPrimitives.IndexOfMax(logits) == label))];
        return $"Held-out accuracy: {right.Count(one => one):N0} of {right.Length:N0} sequences";
    }

    public override void Dispose()
    {
    }

    /// <summary>
    /// What two spellings of one label share: their case, width, accents and final full stop may differ.
    /// </summary>
    private static string Plain(string label)
    {
        var narrow = label.Select(letter => letter is >= '！' and <= '～' ? (char)(letter - '！' + '!') : letter);
        return Number(label)?.ToString(CultureInfo.InvariantCulture)
            ?? Accented().Replace(string.Concat(narrow), "?").TrimEnd('.').ToUpperInvariant();
    }

    [GeneratedRegex(@"[A-Za-z]\p{Mn}+|[\u00C0-\u017F]")]
    private static partial Regex Accented();

    /// <summary>Whether no number has a point, and some comma cannot be one that parts thousands.</summary>
    private static bool HasDecimalCommas(string[] labels) =>
        !labels.Any(label => label.Contains('.'))
        && labels.Any(label => label.Contains(',') && !Thousands().IsMatch(label));

    [GeneratedRegex(@"^[-+−]?[1-9]\d{0,2}(,\d{3})+$")]
    private static partial Regex Thousands();

    private static double? Number(string text) =>
        double.TryParse(text.Replace('−', '-'), NumberStyles.Float, CultureInfo.InvariantCulture, out double number)
        && double.IsFinite(number) ? number : null;
}
