using System.Numerics.Tensors;

namespace Pgf.Genomics;

/// <summary>Traces substitutions one after another. Those of a record share one pass of values.</summary>
internal static class Sensitivity
{
    public static IEnumerable<(Variant, VariantScore, Track)> Trace(
        DnaModel model, IEnumerable<Variant> variants, ScoreOptions options, IProgress<StepProgress>? progress)
    {
        var byRecord = variants.OrderBy(variant => variant.Start).GroupBy(variant => variant.Record).ToList();

        // Where a tangent vanishes is not known beforehand, so the total is an upper bound.
        long done = 0;
        long total = byRecord.Sum(group => group.Last().Start + group.Sum(each => group.Key.Length - each.Start));
        void Advanced(int steps) => progress?.Report(new StepProgress(done += steps, total));

        using var tangent = new DnaFlow(model, order: 1);
        using var fork = new VariantFork(model, options);
        foreach (var ofRecord in byRecord)
        {
            using var trunk = new DnaFlow(model, order: 0);
            foreach (var variant in ofRecord)
            {
                trunk.Approach(variant.Record, variant.Start, Advanced);
                tangent.ForkFrom(trunk);
                tangent.AdvanceTo(variant.Record, variant.Start);
                fork.Leave(trunk);
                var rest = new Region(variant.Record, variant.Start, variant.Record.Length);
                yield return (variant, fork.Score(variant), new Track(rest, "sensitivity").Fill(
                    track => Follow(variant, tangent, track, Advanced)));
                total -= variant.Record.Length - tangent.Position;
            }
        }
    }

    private static void Follow(Variant variant, DnaFlow flow, Track track, Action<int> advanced)
    {
        float[] norms = new float[flow.Capacity];
        while (flow.Position < track.Region.End && (flow.Position < variant.End || !flow.TangentHasVanished))
        {
            long start = flow.Position;
            int steps = (int)Math.Min(flow.Capacity, track.Region.End - start);
            var towards = start < variant.End ? variant.Alternate.AsSpan((int)(start - variant.Start)) : [];
            flow.Read(variant.Record, start, steps, towards);
            for (int step = 0; step < steps; step++)
                norms[step] = (float)TensorPrimitives.Norm(flow.Logits(order: 1, step));
            track.Write(start, norms.AsSpan(0, steps));
            advanced(steps);
        }

        track.Region = track.Region with { End = flow.Position };
    }
}
