using System.Numerics.Tensors;
using Pgf.Cli.Genome.Formats;
using Pgf.Cli.Genome.Variants;
using Pgf.Cli.Plots;

namespace Pgf.Cli.Genome.Tracks;

/// <summary>The norm of the logits' tangent at every base of a record, in the direction of one substitution.</summary>
internal sealed class SensitivityTrack(Variant variant, double threshold)
{
    public Variant Variant => variant;

    public double Threshold => threshold;

    /// <summary>The track by place in the record, from the variant on.</summary>
    public BinnedTrack AlongRecord { get; } = BinnedTrack.Linear(0, variant.Record.Length, bins: 1000);

    /// <summary>The track by bases since the variant.</summary>
    public BinnedTrack ByDistance { get; } = BinnedTrack.Logarithmic(variant.Record.Length - variant.Start, bins: 250);

    public float Peak { get; private set; }

    /// <summary>Where the peak is, counted from 1.</summary>
    public long PeakPosition { get; private set; } = variant.Position;

    /// <summary>The bases from the variant to the last at which the track reaches the threshold, with both.</summary>
    public long Reach { get; private set; }

    /// <summary>The bases whose tangent was computed. After them it is exactly zero, or the record ends.</summary>
    public long Computed { get; private set; }

    /// <summary>Whether the record ends before the effect is seen to stay below the threshold.</summary>
    public bool ReachesTheEnd => variant.Record.Length - (variant.Start + Reach) < VariantFork.PieceSteps;

    /// <summary>Follows the tangent with a flow of first order that stands at the variant.</summary>
    public void Trace(GenomeFlow flow, BedGraphWriter bedGraph, Action<int> advanced)
    {
        var record = variant.Record;
        float[] norms = new float[flow.Capacity];
        bedGraph.MoveTo(record.Name, 0);
        bedGraph.Write(0, variant.Start);
        while (flow.Position < record.Length && (flow.Position < variant.End || !flow.TangentHasVanished))
        {
            int steps = (int)Math.Min(flow.Capacity, record.Length - flow.Position);
            var towards = flow.Position < variant.End ? variant.Alternate.AsSpan((int)Computed) : [];
            flow.Read(record, flow.Position, steps, towards);
            for (int step = 0; step < steps; step++)
                norms[step] = (float)TensorPrimitives.Norm(flow.Logits(order: 1, step));
            Add(norms.AsSpan(0, steps));
            bedGraph.Write(norms.AsSpan(0, steps));
            advanced(steps);
        }

        bedGraph.Write(0, record.Length - flow.Position);
        bedGraph.Flush();
    }

    private void Add(ReadOnlySpan<float> norms)
    {
        AlongRecord.Add(variant.Start + Computed, norms);
        ByDistance.Add(Computed, norms);
        foreach (float norm in norms)
        {
            if (norm > Peak)
                (Peak, PeakPosition) = (norm, variant.Position + Computed);
            Computed++;
            if (norm > 0 && norm >= threshold)
                Reach = Computed;
        }
    }
}
