using Pgf.Genomics;

namespace Pgf.Cli.Plots;

/// <summary>What the summary and the picture say of a substitution's track.</summary>
internal sealed class SensitivityTrack
{
    /// <param name="variant">The substitution.</param>
    /// <param name="track">Its track.</param>
    /// <param name="shown">Its record or its window.</param>
    /// <param name="threshold">The least value that counts as an effect.</param>
    public SensitivityTrack(Variant variant, Track track, Region shown, double threshold)
    {
        (Variant, Shown, Threshold, PeakPosition) = (variant, shown, threshold, variant.Position);
        Along = BinnedTrack.Linear(shown.Start, shown.End, bins: 1000);
        Sides = [new(shown.End - variant.Start)];
        if (track.Region.Start < variant.Start)
            Sides = [.. Sides, new(variant.Start - shown.Start)];
        long place = track.Region.Start;
        foreach (float norm in track.Values("sensitivity"))
        {
            Along.Add(place, [norm]);
            var (side, distance) = place < variant.Start
                ? (Sides[1], variant.Start - place)
                : (Sides[0], place - variant.Start + 1);
            side.ByDistance.Add(distance - 1, [norm]);
            if (norm > 0 && norm >= threshold)
                side.Reach = Math.Max(side.Reach, distance);
            place++;
            if (norm > Peak)
                (Peak, PeakPosition) = (norm, place);
        }
    }

    public Variant Variant { get; }

    public Region Shown { get; }

    public double Threshold { get; }

    /// <summary>The track by place.</summary>
    public BinnedTrack Along { get; }

    /// <summary>From the variant on and, if the model reads both ways, before it.</summary>
    public Side[] Sides { get; }

    public float Peak { get; }

    /// <summary>Where the peak is, counted from 1.</summary>
    public long PeakPosition { get; }

    /// <summary>So many bases on one side of the variant.</summary>
    internal sealed class Side(long length)
    {
        private const int QuietBases = 96;

        public BinnedTrack ByDistance { get; } = BinnedTrack.Logarithmic(length, bins: 250);

        /// <summary>The bases up to the last at which the track reaches the threshold.</summary>
        public long Reach { get; set; }

        /// <summary>Whether the bases end before the effect is seen to stay below the threshold.</summary>
        public bool IsOpen => length - Reach < QuietBases;
    }
}
