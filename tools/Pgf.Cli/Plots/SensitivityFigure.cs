using ScottPlot;

namespace Pgf.Cli.Plots;

/// <summary>Draws a <see cref="SensitivityTrack"/>: where in the record the effect lies, and how it fades.</summary>
internal sealed class SensitivityFigure(SensitivityTrack track)
{
    private static readonly Color Effect = Chart.Palette[0];
    private static readonly Color Marker = Chart.Palette[1];

    /// <summary>The axis shows two powers of ten below the threshold, or below the peak if that is lower.</summary>
    private readonly double _floor = Math.Pow(
        10, Math.Floor(Math.Log10(Math.Max(1e-36, Math.Min(track.Threshold, track.Peak)))) - 2);

    private double Ceiling => Math.Max(Math.Max(track.Peak, track.Threshold), 100 * _floor) * 8;

    private Axis Strength => Axis.Log("Shift in the prediction") with { Min = _floor, Max = Ceiling };

    private string Change => $"{Short(track.Variant.Reference)} → {Short(track.Variant.Alternate)}";

    public Figure Draw(string subtitle) => new(Where(), HowFar())
    {
        Title = $"{Change} at base {track.Variant.Position:N0} shifts the model's predictions for "
            + $"{(track.ReachesTheEnd ? "at least " : "")}{track.Reach:N0} {(track.Reach == 1 ? "base" : "bases")}",
        Subtitle = subtitle,
        RowHeight = 420,
        Caption = "The model reads from left to right and predicts each next base, so nothing before the change is "
            + "affected. The shift is the exact derivative of that prediction with respect to the change (the norm of "
            + "the logits' tangent). A shift of 0.01 moves the next base's odds by up to about 1%.",
    };

    private Chart Where()
    {
        var variant = track.Variant;
        var axis = new Axis("Position (bases)") { Min = 0, Max = variant.Record.Length + 1 };
        var bins = track.AlongRecord.Bins;
        double[] places = [.. bins.SelectMany(bin => new double[] { Math.Max(bin.Start, variant.Start) + 1, bin.End })];
        double[] highs = [.. bins.SelectMany(bin => Enumerable.Repeat(Clip(bin.Max), 2))];
        bool isOnTheLeft = variant.Start < 0.7 * variant.Record.Length;
        return new Chart("Where: the whole sequence", axis, Strength with { Label = "Shift" }) { Weight = 0.62f }
            .Band(null, places, highs.Select(_ => _floor / 10), highs, Effect.WithAlpha(0.45))
            .Line(null, places.Prepend(places[0]), highs.Prepend(_floor / 10), Effect)
            .Points(null, [variant.Position], [track.Peak], Marker, size: 11)
            .Note(
                $"{Change} at {variant.Position:N0}", variant.Position, Clip(track.Peak),
                isOnTheLeft ? Alignment.MiddleLeft : Alignment.MiddleRight, Marker);
    }

    private Chart HowFar()
    {
        // The logits at a base predict the next one, so the first distance is 1.
        var bins = track.ByDistance.Bins;
        double[] distances = [.. bins.Select(bin => bin.Middle + 1)];
        double last = bins.LastOrDefault(bin => bin.Max >= _floor).End;
        var axis = Axis.Log("Bases after the change") with { Min = 0.9, Max = Math.Max(10, last * 1.6) };
        var chart = new Chart("How far: both axes are logarithmic", axis, Strength)
            .Band(
                "Least to greatest of neighbouring bases", distances, bins.Select(bin => Clip(bin.Min)),
                bins.Select(bin => Clip(bin.Max)), Effect.WithAlpha(0.25))
            .Line("Their mean", distances, bins.Select(bin => Clip(bin.Mean)), Effect);
        if (track.Threshold > 0)
        {
            chart.HorizontalLine(null, track.Threshold)
                .Note($"Threshold: {track.Threshold:0.################}", 1, track.Threshold);
        }

        double flag = Clip(track.Threshold) * 10;
        return track.Reach == 0 || track.ReachesTheEnd ? chart : chart
            .Line(null, [track.Reach, track.Reach], [_floor, flag], Marker, dashed: true)
            .Note($"Reach: {track.Reach:N0} bases", track.Reach, flag, Alignment.LowerCenter, Marker);
    }

    private static string Short(string bases) => bases.Length > 12 ? bases[..10] + "…" : bases;

    /// <summary>Takes what is too small to show, and zero, to just below the axis.</summary>
    private double Clip(double value) => Math.Max(value, _floor / 10);
}
