namespace Pgf.Genomics;

/// <summary>Bases that a masked model reads in one go, and what becomes of its results.</summary>
/// <param name="Length">How many.</param>
/// <param name="Read">Fills in their codes.</param>
/// <param name="Take">Takes each base's log-likelihood, and the logits.</param>
internal sealed record MaskedWindow(
    int Length, Action<Span<int>> Read, Action<ReadOnlySpan<double>, ReadOnlySpan<double>> Take)
{
    /// <summary>The bases of a call, for each window that the device would take of a causal model.</summary>
    private const int BasesPerCall = 1 << 11;

    /// <summary>Keeps what a usual batch hands from one direction to the other out of a temporary file.</summary>
    private const long MemoryBetweenPasses = 1 << 29;

    /// <summary>How many windows of a length to give <see cref="Run"/>.</summary>
    public static int BatchSize(DnaOperator model, int length) => Math.Max(1, BasesPerCall * model.BatchSize / length);

    /// <summary>Runs windows, those of one length in a batch.</summary>
    public static void Run(DnaOperator model, IEnumerable<MaskedWindow> windows)
    {
        foreach (var alike in windows.GroupBy(window => window.Length))
        {
            foreach (var batch in alike.Chunk(BatchSize(model, alike.Key)))
                RunBatch(model, batch, alike.Key);
        }
    }

    private static void RunBatch(DnaOperator model, MaskedWindow[] batch, int length)
    {
        int[] codes = new int[batch.Length * length];
        double[] logLikelihoods = new double[codes.Length], logits = new double[codes.Length * model.Tokens];
        foreach (var (row, window) in batch.Index())
            window.Read(codes.AsSpan(row * length, length));
        var inputs = new TensorSet
        {
            [DnaOperator.Codes] = TensorData.From(codes, batch.Length, length),
            [DnaOperator.Change] = DnaOperator.NoChange(batch.Length, length),
        };
        var results = new TensorSet
        {
            [DnaOperator.LogLikelihood] = TensorData.From(logLikelihoods, batch.Length, length),
            [DnaOperator.Logits] = TensorData.From(logits, batch.Length, length, model.Tokens),
        };
        var options = model.Options with { MemoryBudget = model.Options.MemoryBudget ?? MemoryBetweenPasses };
        model.Operator.EvaluateInto(Derivative.Run, inputs, results, options);
        int width = length * model.Tokens;
        foreach (var (row, window) in batch.Index())
            window.Take(logLikelihoods.AsSpan(row * length, length), logits.AsSpan(row * width, width));
    }
}
