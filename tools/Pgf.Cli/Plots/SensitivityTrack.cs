using Pgf.Genomics;

namespace Pgf.Cli.Plots;

/// <summary>What the summary and the picture say of a substitution's track.</summary>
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
    public bool ReachesTheEnd => variant.Record.Length - (variant.Start + Reach) < 96;

    public void Add(ReadOnlySpan<float> norms)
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
