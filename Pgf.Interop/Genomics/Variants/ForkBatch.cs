using System.Numerics.Tensors;

namespace Pgf.Genomics;

/// <summary>
/// The flows with which one thread scores the edits of some windows. A trunk reads the windows in step, and each edit
/// takes its window's state into a batch of forks. All stop only on <see cref="DnaFlow.Grid"/>.
/// </summary>
/// <param name="model">A causal model.</param>
/// <param name="threshold">The change in the logits below which an effect counts as gone.</param>
/// <param name="windowBatch">The most windows.</param>
/// <param name="forkBatch">How many forks run in step.</param>
internal sealed class ForkBatch(DnaOperator model, double threshold, int windowBatch, int forkBatch) : IDisposable
{
    private const int PieceSteps = Fork.QuietBases;

    private readonly DnaFlow _edited = new(model, order: 0, forkBatch, PieceSteps);
    private readonly ReferenceRun _reference = new(model, windowBatch);
    private readonly double[] _logLikelihoods = new double[PieceSteps], _logits = new double[PieceSteps * model.Tokens];

    /// <summary>Two runs that differed once keep differing, by rounding, in about this share of a logit.</summary>
    private readonly double _rounding = 32 * Math.Pow(2, model.Options.Precision == Precision.Float64 ? -52 : -23);
    private DnaFlow? _derivatives;

    /// <summary>The caller puts it at the windows' start, or anywhere in them before the first fork.</summary>
    public DnaFlow Trunk { get; } = new(model, order: 0, windowBatch);

    public (int Windows, int Forks) Size => (windowBatch, forkBatch);

    private DnaFlow Derivatives => _derivatives ??= new(model, order: 2, forkBatch, PieceSteps);

    public void Run(IReadOnlyList<Fork> forks)
    {
        List<CausalWindow> windows = [.. forks.Select(fork => fork.Window).Distinct()];
        Trunk.AdvanceTo(windows, forks.Min(fork => fork.Offset));
        _reference.Begin(Trunk, windows, forks.Max(fork => fork.Edit.End + fork.Reach - fork.Window.Start));
        foreach (var batch in forks.OrderBy(fork => fork.Offset).Chunk(forkBatch))
        {
            int[] rows = [.. batch.Select(fork => windows.IndexOf(fork.Window))];
            foreach (var (slot, fork) in batch.Index())
            {
                Trunk.AdvanceTo(windows, fork.Offset);
                _edited.ForkFrom(Trunk, rows[slot], slot);
                if (fork.HasDerivatives)
                    Derivatives.ForkFrom(Trunk, rows[slot], slot);
                else
                    AddReferenceAllele(fork, rows[slot]);
            }

            Follow(batch, rows);
        }
    }

    public void Dispose()
    {
        Trunk.Dispose();
        _edited.Dispose();
        _derivatives?.Dispose();
        _reference.Dispose();
    }

    private void AddReferenceAllele(Fork fork, int window)
    {
        for (long place = fork.Edit.Start; place < fork.Edit.End; place += PieceSteps)
        {
            var values = _logLikelihoods.AsSpan(0, (int)Math.Min(PieceSteps, fork.Edit.End - place));
            _reference.Read(window, place, values, []);
            for (int step = 0; step < values.Length; step++)
                fork.Add(place + step, values[step], isEdited: false);
        }
    }

    private void Follow(Fork[] forks, int[] windows)
    {
        long done = 0;
        long Place(int slot) => forks[slot].Window.Start + forks[slot].Offset + done;
        bool IsRunning(int slot) => slot < forks.Length
            && (forks[slot].Remaining > 0 || Place(slot) < forks[slot].Edit.Start + forks[slot].Edit.Alternate.Length);
        void ReadEdited(int slot, Span<int> codes, Span<float> _)
        {
            if (IsRunning(slot))
                forks[slot].Edit.ReadEdited(Place(slot), codes);
        }

        void ReadReference(int slot, Span<int> codes, Span<float> direction)
        {
            direction.Clear();
            if (!IsRunning(slot) || !forks[slot].HasDerivatives)
                return;
            forks[slot].Edit.Strand.Read(Place(slot), codes);
            forks[slot].Edit.ReadDirection(Place(slot), direction);
        }

        DnaFlow.Source edited = ReadEdited, reference = ReadReference;
        for (List<int> running = [.. Enumerable.Range(0, forks.Length)]; running.Count > 0; done += PieceSteps)
        {
            running.RemoveAll(slot => !IsRunning(slot));
            if (running.Count > 0)
                _edited.Push(PieceSteps, edited);
            if (running.Exists(slot => forks[slot].HasDerivatives))
                Derivatives.Push(PieceSteps, reference);
            foreach (int slot in running)
                Count(forks[slot], slot, windows[slot], Place(slot));
        }
    }

    /// <summary>Adds up a fork's last piece, which began at a place of the edited sequence.</summary>
    private void Count(Fork fork, int slot, int window, long place)
    {
        var edit = fork.Edit;
        int first = (int)Math.Clamp(edit.Start - place, 0, PieceSteps);
        int after = (int)Math.Clamp(edit.Start + edit.Alternate.Length - place, 0, PieceSteps);
        int shared = (int)Math.Min(PieceSteps - after, fork.Remaining);
        long shift = edit.Reference.Length - edit.Alternate.Length;
        if (shared > 0 && !fork.HasDerivatives)
        {
            _reference.Read(
                window, place + after + shift, _logLikelihoods.AsSpan(after, shared),
                _logits.AsSpan(after * model.Tokens, shared * model.Tokens));
        }

        // The derivatives' flow reads the reference anyway.
        var flow = fork.HasDerivatives ? Derivatives : null;
        var logLikelihoods = flow is null ? _logLikelihoods : flow.LogLikelihoods(0, slot);
        var logits = flow is null ? _logits : flow.Logits(0, slot, 0, PieceSteps);
        for (int step = first; step < PieceSteps && (step < after || fork.Remaining > 0); step++)
        {
            fork.Add(place + step, _edited.LogLikelihoods(0, slot)[step], isEdited: true);
            if (flow is not null)
                fork.AddDerivatives(flow.LogLikelihoods(1, slot)[step], flow.LogLikelihoods(2, slot)[step]);
            if (flow is not null || step >= after)
                fork.Add(place + step + shift, logLikelihoods[step], isEdited: false);
            var row = logits.Slice(step * model.Tokens, model.Tokens);
            if (step >= after)
                fork.Follow(fork.IsQuiet && Effect(row, flow, slot, step) >= threshold);
        }
    }

    // The logits tell even inside a run of N, where no base has a log-likelihood.
    private double Effect(ReadOnlySpan<double> logits, DnaFlow? derivatives, int slot, int step)
    {
        double noise = _rounding * (1 + TensorPrimitives.Norm(logits));
        double effect = Math.Max(0, TensorPrimitives.Distance(logits, _edited.Logits(0, slot, step)) - noise);
        for (int order = 1; order <= 2 && derivatives is not null; order++)
            effect = Math.Max(effect, TensorPrimitives.Norm(derivatives.Logits(order, slot, step)) / order);
        return effect;
    }
}
