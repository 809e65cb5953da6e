using System.Numerics.Tensors;

namespace Pgf.Genomics;

/// <summary>The norm of the logits' tangent in the direction of a substitution, base by base.</summary>
internal static class Sensitivity
{
    private const string Column = "sensitivity";
    private const int Letters = DnaOperator.Letters;

    public static (VariantScore, Track)[] Trace(
        DnaOperator model, IReadOnlyList<Variant> variants, ScoreOptions options, IProgress<StepProgress>? progress)
    {
        Edit[][] edits = [.. variants.Select(variant => DnaModel.Edits(variant, options).ToArray())];
        var all = edits.SelectMany(strands => strands).ToList();
        if (variants.FirstOrDefault(variant => !variant.IsSubstitution) is { } indel)
            throw new InputException($"{indel} is an insertion or a deletion, which has no derivative to trace.");

        // Where a tangent vanishes is not known beforehand, so the total is an upper bound.
        using var scorer = Scorer.For(model, options, progress);
        scorer.Expect(scorer.Work(all) + (model.IsMasked ? 0 : all.Sum(options.BasesAfter)));
        var results = new Dictionary<Edit, (VariantScore Score, Track Track)>(ReferenceEqualityComparer.Instance);
        try
        {
            // In this order, the edits of a strand share one pass of values.
            foreach (var edit in all.OrderBy(edit => edit.Start).GroupBy(edit => edit.Strand).SelectMany(each => each))
            {
                VariantScore?[] score = [null];
                scorer.Score([edit], score);
                results[edit] = (score[0]!.Value, scorer is CausalScorer causal
                    ? Follow(model, causal, edit, edit.End + options.BasesAfter(edit))
                    : Surround(model, edit, options));
            }

            return [.. edits.Select(strands => (
                VariantScore.Mean([.. strands.Select(edit => results[edit].Score)]),
                Track.Mean(strands.Select(edit => results[edit].Track))))];
        }
        catch
        {
            foreach (var (_, track) in results.Values)
                track.Dispose();
            throw;
        }
    }

    /// <summary>A causal model's track, up to an end or to where the tangent is exactly zero.</summary>
    private static Track Follow(DnaOperator model, CausalScorer scorer, Edit edit, long end) =>
        new Track(new(edit.Strand.Record, edit.Start, end), Column).Fill(track =>
        {
            var window = scorer.WindowOf(edit);
            using var flow = new DnaFlow(model, order: 1);
            flow.ForkFrom(scorer.ReadTo(window, window.GridBefore(edit.Start)));
            flow.AdvanceTo([window], edit.Start - window.Start);
            long place = edit.Start;
            for (int steps; place < end && (place < edit.End || !flow.TangentHasVanished); place += steps)
            {
                flow.Push(steps = (int)Math.Min(flow.Capacity, end - place), (_, codes, direction) =>
                {
                    edit.Strand.Read(place, codes);
                    edit.ReadDirection(place, direction);
                });
                track.Write(place, Norms(flow.Logits(order: 1, 0, 0, steps), model.Tokens));
                scorer.Advance(steps);
            }

            scorer.Expect(place - end);
            track.Region = track.Region with { End = place };
        });

    /// <summary>A masked model's track, over the variant's window with nothing masked.</summary>
    private static Track Surround(DnaOperator model, Edit edit, ScoreOptions options)
    {
        var (before, after) = options.MaskedWindow;
        var (start, length) = (edit.Start - before, before + edit.Reference.Length + after);
        var inputs = new TensorSet
        {
            [DnaOperator.Codes] = TensorData.Generate<int>((at, codes) => edit.Strand.Read(start + at, codes), length),
            [DnaOperator.Change] = DnaOperator.NoChange(length),
            [Prefixes.Tangent + DnaOperator.Change] = TensorData.Generate<float>(
                (at, rows) => edit.ReadDirection(start + (at / Letters), rows), length, Letters),
        };
        double[] tangents = new double[length * model.Tokens];
        var results = new TensorSet
        {
            [Prefixes.Tangent + DnaOperator.Logits] = TensorData.From(tangents, length, model.Tokens),
        };
        model.Operator.EvaluateInto(Derivative.Jvp, inputs, results, model.Options);
        var region = new Region(edit.Strand.Record, Math.Max(0, start), Math.Min(edit.Strand.Length, start + length));
        return new Track(region, Column).Fill(track => track.Write(
            region.Start, Norms(tangents, model.Tokens).AsSpan((int)(region.Start - start), (int)region.Length)));
    }

    private static float[] Norms(ReadOnlySpan<double> rows, int width)
    {
        float[] norms = new float[rows.Length / width];
        for (int step = 0; step < norms.Length; step++)
            norms[step] = (float)TensorPrimitives.Norm(rows.Slice(step * width, width));
        return norms;
    }
}
