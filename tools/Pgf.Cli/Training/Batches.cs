namespace Pgf.Cli.Training;

/// <summary>How the data is cut up.</summary>
/// <param name="Window">The most steps of a window.</param>
/// <param name="Size">The windows of a step.</param>
/// <param name="PartSize">The most windows of one call.</param>
/// <param name="Holdout">The share of the steps, at the data's end, that training never reads.</param>
/// <param name="Seed">Chooses the windows.</param>
internal sealed record BatchPlan(long Window, int Size, int PartSize, double Holdout, int Seed)
{
    /// <summary>
    /// Whether the windows follow one another, as a <see cref="StreamOrder"/>, rather than being drawn.
    /// </summary>
    public bool IsStream { get; init; }
}

/// <summary>The batches of a run. Those of a step follow from its index and the seed alone.</summary>
internal sealed class Batches
{
    private readonly TrainingData _data;
    private readonly BatchPlan _plan;
    private readonly List<Window> _training = [];
    private readonly List<Window> _heldOut = [];

    /// <summary>The steps up to the end of each of the training stretches.</summary>
    private readonly List<long> _ends = [];

    public Batches(TrainingData data, BatchPlan plan)
    {
        (_data, _plan) = (data, plan);
        long total = data.Lengths.Sum(), kept = total - (long)Math.Ceiling((decimal)plan.Holdout * total), before = 0;
        if (kept == 0)
            throw new InputException($"The data has {total} steps, which leaves none to train on.");
        foreach (var (sequence, length) in data.Lengths.Index())
        {
            long head = Math.Clamp(kept - before, 0, length);
            if (head > 0)
            {
                _training.Add(new(sequence, 0, head));
                _ends.Add(before + head);
            }

            long most = data.ReadsBothWays ? plan.Window : long.MaxValue;
            for (; head < length; head += _heldOut[^1].Length)
                _heldOut.Add(new(sequence, head, Math.Min(most, length - head)));
            before += length;
        }
    }

    /// <summary>The held-out stretches, each from a state of zero.</summary>
    public IReadOnlyList<Batch> HeldOut => Group(_heldOut);

    public IEnumerable<(string Name, object Value)> Settings =>
    [
        ("window", _plan.Window), ("batch", _plan.Size), ("micro-batch", _plan.PartSize), ("holdout", _plan.Holdout),
        ("seed", _plan.Seed),
    ];

    private StreamOrder Streams => field ??= new(_training, _plan);

    public IReadOnlyList<Batch> ForStep(int step) => _plan.IsStream && Streams.WindowsOf(step) is var windows
        ? [_data.Read(windows) with { StartsStream = windows[0].Start == 0 }]
        : Group(WindowsOf(step));

    public IEnumerable<Window> WindowsOf(int step) => Enumerable.Range(0, _plan.Size)
        .Select(index => Draw(SeededRandom.Bits((ulong)_plan.Seed, ((long)step * _plan.Size) + index)));

    /// <summary>Takes a sequence with a chance that follows its length, then any window that fits into it.</summary>
    private Window Draw(ulong seed)
    {
        int found = _ends.BinarySearch(SeededRandom.Below(seed, 0, _ends[^1]) + 1);
        var stretch = _training[found < 0 ? ~found : found];
        long length = Math.Min(_plan.Window, stretch.Length);
        return new(stretch.Sequence, SeededRandom.Below(seed, 1, stretch.Length - length + 1), length)
        {
            Variation = SeededRandom.Bits(seed, 2) | 1,
        };
    }

    private Batch[] Group(IEnumerable<Window> windows) =>
    [
        .. windows.GroupBy(window => window.Length).SelectMany(alike => alike.Chunk(_plan.PartSize)).Select(_data.Read),
    ];
}
