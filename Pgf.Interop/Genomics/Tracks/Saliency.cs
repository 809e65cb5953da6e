using CommunityToolkit.HighPerformance.Buffers;

namespace Pgf.Genomics;

/// <summary>The gradient of one region's log-likelihood with respect to every base up to its end.</summary>
internal static class Saliency
{
    private const int Letters = DnaModel.Letters;

    public static Track Empty(Region region) => new(region with { Start = 0 }, "A", "C", "G", "T", "saliency");

    public static Track Compute(DnaModel model, Region region, IProgress<StepProgress>? progress) =>
        Empty(region).Fill(track =>
        {
            long length = region.End;
            int Before(long start, int steps) => (int)Math.Clamp(region.Start - start, 0, steps);
            void FillRegion(long start, Span<float> weights)
            {
                weights.Fill(1);
                weights[..Before(start, weights.Length)].Clear();
            }

            void Add(long start, ReadOnlySpan<double> values)
            {
                foreach (double value in values[Before(start, values.Length)..])
                {
                    track.LogLikelihood += value;
                    track.ScoredBases += value == 0 ? 0 : 1;
                }
            }

            var inputs = new TensorSet
            {
                [DnaModel.Codes] = TensorData.Generate<int>(region.Record.ReadCodes, length),
                [DnaModel.Change] = TensorData.Generate<float>((_, zeros) => zeros.Clear(), length, Letters),
                [Prefixes.Grad + DnaModel.LogLikelihood] = TensorData.Generate<float>(FillRegion, length),
            };
            var results = new TensorSet
            {
                [DnaModel.LogLikelihood] = TensorData.Observe<double>(Add, length),
                [Prefixes.Grad + DnaModel.Change] = TensorData.Observe<float>(
                    (first, gradient) => Keep(track, first / Letters, gradient), length, Letters),
            };
            model.Operator.EvaluateInto(Derivative.Grad, inputs, results, model.Options with { Progress = progress });
        });

    private static void Keep(Track track, long start, ReadOnlySpan<float> gradient)
    {
        using var codes = SpanOwner<int>.Allocate(gradient.Length / Letters);
        using var rows = SpanOwner<float>.Allocate(codes.Length * (Letters + 1));
        track.Region.Record.ReadCodes(start, codes.Span);
        for (int step = 0; step < codes.Length; step++, gradient = gradient[Letters..])
        {
            var row = rows.Span[(step * (Letters + 1))..];
            double squares = 0;
            for (int letter = 0, code = codes.Span[step]; letter < Letters; letter++)
            {
                row[letter] = code < Letters ? gradient[letter] - gradient[code] : 0;
                squares += (double)row[letter] * row[letter];
            }

            row[Letters] = (float)Math.Sqrt(squares / (Letters - 1));
        }

        track.Write(start, rows.Span);
    }
}
