using System.Numerics.Tensors;

namespace Pgf.Genomics;

/// <summary>What a model expects at each base: from the bases before it, or with that base masked.</summary>
internal static class Predictions
{
    private const int Letters = DnaOperator.Letters;

    /// <summary>Turns the log-probabilities of A, C, G and T, and the base that is there, into a row.</summary>
    private delegate void Formula(ReadOnlySpan<double> logProbabilities, int code, Span<float> row);

    /// <summary>Probabilities among the four bases, and the surprise in bits.</summary>
    public static Track Probabilities(
        DnaOperator model, Region region, ScoreOptions options, IProgress<StepProgress>? progress) =>
        Compute(model, region, options, progress, ["A", "C", "G", "T", "surprise"], (logs, code, row) =>
        {
            for (int letter = 0; letter < Letters; letter++)
                row[letter] = (float)Math.Exp(logs[letter]);
            row[Letters] = code < Letters ? (float)(-logs[code] / Math.Log(2)) : 0;
        });

    /// <summary>log p(ALT) − log p(REF), which is a masked model's score of every substitution.</summary>
    public static Track LogRatios(
        DnaOperator model, Region region, ScoreOptions options, IProgress<StepProgress>? progress) =>
        Compute(model, region, options, progress, ["A", "C", "G", "T"], (logs, code, row) =>
        {
            for (int letter = 0; letter < Letters; letter++)
                row[letter] = code < Letters ? (float)(logs[letter] - logs[code]) : float.NaN;
        });

    private static Track Compute(
        DnaOperator model, Region region, ScoreOptions options, IProgress<StepProgress>? progress, string[] columns,
        Formula formula)
    {
        var strands = StrandView.Of(region.Record, options.Strands);
        return Track.Mean(strands.Select((strand, index) => new Track(strand.Locate(region), columns).Fill(track =>
        {
            void Write(long start, ReadOnlySpan<double> logits)
            {
                int[] codes = new int[logits.Length / model.Tokens];
                float[] rows = new float[codes.Length * columns.Length];
                Span<double> logs = stackalloc double[Letters];
                strand.Read(start, codes);
                for (int step = 0; step < codes.Length; step++)
                {
                    Normalize(model, logits[(step * model.Tokens)..], logs);
                    formula(logs, codes[step], rows.AsSpan(step * columns.Length));
                }

                track.Write(start, rows);
            }

            var part = PartProgress.Of(progress, index, strands.Length);
            if (model.IsMasked)
                MaskEach(model, strand, track.Region, options, Write, part);
            else
                ReadAlong(model, strand, track.Region, options, Write, part);
        })));
    }

    private static void Normalize(DnaOperator model, ReadOnlySpan<double> logits, Span<double> logs)
    {
        for (int letter = 0; letter < Letters; letter++)
            logs[letter] = logits[model.Vocabulary.Plain[letter]];
        double top = TensorPrimitives.Max<double>(logs), sum = 0;
        foreach (double logit in logs)
            sum += Math.Exp(logit - top);
        TensorPrimitives.Subtract(logs, top + Math.Log(sum), logs);
    }

    private static void MaskEach(
        DnaOperator model, StrandView strand, Region region, ScoreOptions options,
        Action<long, ReadOnlySpan<double>> write, PartProgress? progress)
    {
        var (before, after) = options.MaskedWindow;
        MaskedWindow Around(long place) => new(
            before + 1 + after,
            codes =>
            {
                strand.Read(place - before, codes);
                codes[before] = DnaOperator.MaskCode;
            },
            (_, logits) => write(place, logits.Slice(before * model.Tokens, model.Tokens)));

        int size = MaskedWindow.BatchSize(model, before + 1 + after);
        long batches = ((region.Length - 1) / size) + 1;
        model.Share(
            Steps(region.Start, region.End, size),
            model.Lanes((int)Math.Min(batches, int.MaxValue)),
            (_, start) => MaskedWindow.Run(model, Steps(start, Math.Min(region.End, start + size), 1).Select(Around)),
            (_, start) => progress?.Report(new(start - region.Start, region.Length)));
    }

    private static void ReadAlong(
        DnaOperator model, StrandView strand, Region region, ScoreOptions options,
        Action<long, ReadOnlySpan<double>> write, PartProgress? progress)
    {
        // Each window predicts the bases from where the one before it ends. Nothing predicts a record's first.
        var stretches = new List<(CausalWindow Window, long From, long To)>();
        if (region.Start == 0)
            write(0, new double[model.Tokens]);
        for (long from = Math.Max(1, region.Start); from < region.End; from = stretches[^1].To)
        {
            long start = options.WindowStart(from);
            stretches.Add((new(strand, start), from, Math.Min(region.End, start + options.Context + 1 ?? region.End)));
        }

        var batches = stretches.Chunk(model.BatchSize).ToList();
        long done = 0, total = batches.Sum(batch => batch.Max(each => each.To - 1 - each.Window.Start));
        using var flow = new DnaFlow(model, order: 0, Math.Clamp(stretches.Count, 1, model.BatchSize));
        foreach (var batch in batches)
        {
            flow.Restart();
            long end = batch.Max(each => each.To - 1 - each.Window.Start);
            flow.AdvanceTo([.. batch.Select(each => each.Window)], end, steps =>
            {
                foreach (var (sequence, (window, from, to)) in batch.Index())
                {
                    long first = window.Start + flow.Position - steps + 1;
                    var (start, stop) = (Math.Max(from, first), Math.Min(to, first + steps));
                    if (start < stop)
                        write(start, flow.Logits(0, sequence, (int)(start - first), (int)(stop - start)));
                }

                progress?.Report(new(done += steps, total));
            });
        }
    }

    private static IEnumerable<long> Steps(long start, long end, long step)
    {
        for (; start < end; start += step)
            yield return start;
    }
}
