using CommunityToolkit.HighPerformance.Buffers;

namespace Pgf.Genomics;

/// <summary>The gradient of one region's log-likelihood with respect to every base that the model reads.</summary>
internal static class Saliency
{
    public static readonly string[] Columns = ["A", "C", "G", "T", "saliency"];

    private const int Letters = DnaOperator.Letters;

    /// <summary>A piece has up to so many times the bases that are read around it, which thus cost little.</summary>
    private const long ContextsPerPiece = 32;
    private const long LeastLongestPiece = 1 << 16;

    /// <summary>A region's track: the sum of its pieces'.</summary>
    /// <param name="model">What reads.</param>
    /// <param name="region">The bases whose log-likelihood counts.</param>
    /// <param name="options">What is read.</param>
    /// <param name="progress">Told as the pieces go by.</param>
    /// <param name="part">
    /// Some neighbouring pieces, if only they need their values, and count towards the log-likelihood.
    /// </param>
    public static Track Compute(
        DnaOperator model, Region region, ScoreOptions options, IProgress<StepProgress>? progress, Region? part = null)
    {
        part ??= region;
        Region[] pieces = [.. region.Cut(Pieces(model, region, options)).Where(piece =>
            Extent(model, piece, options) is var read && read.Start < part.End && read.End > part.Start)];
        return Track.Sum(
            pieces.Select((piece, index) =>
            {
                var track = OfPiece(model, piece, options, PartProgress.Of(progress, index, pieces.Length));
                if (piece.Start < part.Start || piece.End > part.End)
                    (track.LogLikelihood, track.ScoredBases) = (0, 0);
                return track;
            }),
            SetStrength);
    }

    /// <summary>
    /// With a context, a long region is read in pieces, each from its own context on. They follow from the region
    /// alone, so any number of processes can share them and get the same track.
    /// </summary>
    public static long Pieces(DnaOperator model, Region region, ScoreOptions options)
    {
        var (before, after) = Margins(model, region.Record, options);
        return ((region.Length - 1) / Math.Max(LeastLongestPiece, ContextsPerPiece * (before + after))) + 1;
    }

    /// <summary>The bases that are read for a region, on either strand.</summary>
    public static Region Extent(DnaOperator model, Region region, ScoreOptions options)
    {
        var (record, start, end) = region;
        var (before, after) = Margins(model, record, options);
        if (options.Strands == Strands.Both)
            before = after = Math.Max(before, after);
        return new(record, Math.Max(record.Start, start - before), Math.Min(record.End, end + after));
    }

    private static (long Before, long After) Margins(DnaOperator model, GenomeRecord record, ScoreOptions options) =>
        model.IsMasked ? options.MaskedWindow : (options.Context ?? record.Length, 0L);

    private static Track OfPiece(
        DnaOperator model, Region region, ScoreOptions options, IProgress<StepProgress>? progress)
    {
        var strands = StrandView.Of(region.Record, options.Strands);
        return Track.Mean(
            strands.Select((strand, index) => Compute(
                model, strand, strand.Locate(region), options, PartProgress.Of(progress, index, strands.Length))),
            SetStrength);
    }

    private static Track Compute(
        DnaOperator model, StrandView strand, Region region, ScoreOptions options, IProgress<StepProgress>? progress)
    {
        var (before, after) = Margins(model, strand.Record, options);
        long first = Math.Max(0, region.Start - before), length = Math.Min(strand.Length, region.End + after) - first;
        int Within(long place, int steps) => (int)Math.Clamp(place - first, 0, steps);
        Range Counted(long start, int steps) => Within(region.Start - start, steps)..Within(region.End - start, steps);
        void FillRegion(long start, Span<float> weights)
        {
            weights.Clear();
            weights[Counted(start, weights.Length)].Fill(1);
        }

        return new Track(new(strand.Record, first, first + length), Columns).Fill(track =>
        {
            void Add(long start, ReadOnlySpan<double> values)
            {
                foreach (double value in values[Counted(start, values.Length)])
                {
                    track.LogLikelihood += value;
                    track.ScoredBases += value == 0 ? 0 : 1;
                }
            }

            var inputs = new TensorSet
            {
                [DnaOperator.Codes] = TensorData.Generate<int>((at, codes) => strand.Read(first + at, codes), length),
                [DnaOperator.Change] = DnaOperator.NoChange(length),
                [Prefixes.Grad + DnaOperator.LogLikelihood] = TensorData.Generate<float>(FillRegion, length),
            };
            var results = new TensorSet
            {
                [DnaOperator.LogLikelihood] = TensorData.Observe<double>(Add, length),
                [Prefixes.Grad + DnaOperator.Change] = TensorData.Observe<float>(
                    (at, gradient) => Keep(track, strand, first + (at / Letters), gradient), length, Letters),
            };
            model.Operator.EvaluateInto(Derivative.Grad, inputs, results, model.Options with { Progress = progress });
        });
    }

    private static void Keep(Track track, StrandView strand, long start, ReadOnlySpan<float> gradient)
    {
        using var codes = SpanOwner<int>.Allocate(gradient.Length / Letters);
        using var rows = SpanOwner<float>.Allocate(codes.Length * Columns.Length);
        strand.Read(start, codes.Span);
        for (int step = 0; step < codes.Length; step++, gradient = gradient[Letters..])
        {
            var row = rows.Span.Slice(step * Columns.Length, Columns.Length);
            for (int letter = 0, code = codes.Span[step]; letter < Letters; letter++)
                row[letter] = code < Letters ? gradient[letter] - gradient[code] : 0;
            SetStrength(row);
        }

        track.Write(start, rows.Span);
    }

    /// <summary>The root mean square of a base's three changes.</summary>
    private static void SetStrength(Span<float> row)
    {
        double squares = 0;
        foreach (double change in row[..Letters])
            squares += change * change;
        row[Letters] = (float)Math.Sqrt(squares / (Letters - 1));
    }
}
