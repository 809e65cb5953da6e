using System.Numerics.Tensors;

namespace Pgf.Genomics;

/// <summary>The flows with which one thread scores one variant after another.</summary>
internal sealed class VariantFork(DnaModel model, ScoreOptions options) : IDisposable
{
    /// <summary>A fork ends after a piece of so many bases in which the effect stays below the threshold.</summary>
    public const int PieceSteps = 3 * DnaFlow.Grid;

    private readonly DnaFlow _reference = new(model, order: 0, PieceSteps);
    private readonly DnaFlow _edited = new(model, order: 0, PieceSteps);
    private readonly DnaFlow _derivatives = new(model, order: 2, PieceSteps);

    /// <summary>Two runs that differed once keep differing, by rounding, in about this share of a logit.</summary>
    private readonly double _rounding = 32 * Math.Pow(2, model.Options.Precision == Precision.Float64 ? -52 : -23);

    /// <summary>Copies the state of a flow that has not passed the next variant. That flow may then go on.</summary>
    public void Leave(DnaFlow trunk) => _reference.ForkFrom(trunk);

    public VariantScore Score(Variant variant)
    {
        var record = variant.Record;
        _reference.AdvanceTo(record, variant.Start);
        _edited.ForkFrom(_reference);
        var original = variant.IsSubstitution ? _derivatives : _reference;
        original.ForkFrom(_reference);

        _edited.Insert(variant.Alternate);
        for (int done = 0; done < variant.Reference.Length; done += PieceSteps)
        {
            int steps = Math.Min(PieceSteps, variant.Reference.Length - done);
            var towards = variant.IsSubstitution ? variant.Alternate.AsSpan(done) : [];
            original.Read(record, variant.Start + done, steps, towards);
        }

        long followed = 0, rest = record.Length - variant.End;
        bool isGone = false;
        while (!isGone && followed < Math.Min(rest, options.MaxReach))
        {
            int steps = (int)Math.Min(PieceSteps, Math.Min(rest, options.MaxReach) - followed);
            original.Read(record, variant.End + followed, steps);
            _edited.Read(record, variant.End + followed, steps);
            followed += steps;
            isGone = steps == PieceSteps && IsBelowThreshold(original);
        }

        double? first = variant.IsSubstitution ? original.Total(1) : null;
        double? second = variant.IsSubstitution ? first + (original.Total(2) / 2) : null;
        return new()
        {
            Exact = _edited.Total(0) - original.Total(0),
            FirstOrder = first,
            SecondOrder = second,
            BasesFollowed = followed,
            CutShort = !isGone && followed < rest,
        };
    }

    public void Dispose()
    {
        _reference.Dispose();
        _edited.Dispose();
        _derivatives.Dispose();
    }

    // The logits tell even inside a run of N, where no base has a log-likelihood.
    private bool IsBelowThreshold(DnaFlow original)
    {
        for (int step = 0; step < PieceSteps; step++)
        {
            var logits = original.Logits(0, step);
            double noise = _rounding * (1 + TensorPrimitives.Norm(logits));
            double effect = Math.Max(0, TensorPrimitives.Distance(logits, _edited.Logits(0, step)) - noise);
            for (int order = 1; order <= 2 && original == _derivatives; order++)
                effect = Math.Max(effect, TensorPrimitives.Norm(original.Logits(order, step)) / order);
            if (effect >= options.Threshold)
                return false;
        }

        return true;
    }
}
