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

    private bool IsTwoSided => track.Sides.Length > 1;

    private long Reach => track.Sides.Sum(side => side.Reach);

    private bool IsOpen => track.Sides.Any(side => side.IsOpen);

    public Figure Draw(string subtitle) => new(Where(), HowFar())
    {
        Title = $"{Change} at base {track.Variant.Position:N0} shifts the model's predictions for "
            + $"{(IsOpen ? "at least " : "")}{Reach:N0} {(Reach == 1 ? "base" : "bases")}",
        Subtitle = subtitle,
        RowHeight = 420,
        Caption = (IsTwoSided ? "The sequence is read in both directions, so bases on both sides are affected. "
                : "The model reads from left to right, so nothing before the change is affected. ")
            + "The shift is the exact derivative of the prediction with respect to the change (the norm of the logits' "
            + "tangent). A shift of 0.01 moves a base's odds by up to about 1%.",
    };

    private Chart Where()
    {
        var variant = track.Variant;
        var axis = new Axis("Position (bases)") { Min = track.Shown.Start, Max = track.Shown.End + 1 };
        var bins = track.Along.Bins;
        long first = IsTwoSided ? 0 : variant.Start;
        double[] places = [.. bins.SelectMany(bin => new double[] { Math.Max(bin.Start, first) + 1, bin.End })];
        double[] highs = [.. bins.SelectMany(bin => Enumerable.Repeat(Clip(bin.Max), 2))];
        bool isOnTheLeft = variant.Start - track.Shown.Start < 0.7 * track.Shown.Length;
        string title = track.Shown.Length < variant.Record.Length ? "Where: the window" : "Where: the whole sequence";
        return new Chart(title, axis, Strength with { Label = "Shift" }) { Weight = 0.62f }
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
        double last = track.Sides.Max(side => side.ByDistance.Bins.LastOrDefault(bin => bin.Max >= _floor).End);
        var axis = Axis.Log(IsTwoSided ? "Bases from the change" : "Bases after the change");
        var chart = new Chart(
            "How far: both axes are logarithmic", axis with { Min = 0.9, Max = Math.Max(10, last * 1.6) }, Strength);
        foreach (var (index, side) in track.Sides.Index())
        {
            var (bins, colour) = (side.ByDistance.Bins, index == 0 ? Effect : Chart.Palette[2]);
            double[] distances = [.. bins.Select(bin => bin.Middle + 1)];
            string label = !IsTwoSided ? "Their mean" : index == 0 ? "Their mean, after" : "Their mean, before";
            chart.Band(
                    index == 0 ? "Least to greatest of neighbouring bases" : null, distances,
                    bins.Select(bin => Clip(bin.Min)), bins.Select(bin => Clip(bin.Max)), colour.WithAlpha(0.25))
                .Line(label, distances, bins.Select(bin => Clip(bin.Mean)), colour);
        }

        if (track.Threshold > 0)
        {
            chart.HorizontalLine(null, track.Threshold)
                .Note($"Threshold: {track.Threshold:0.################}", 1, track.Threshold);
        }

        double flag = Clip(track.Threshold) * 10;
        long reach = track.Sides.Max(side => side.Reach);
        return reach == 0 || IsOpen ? chart : chart
            .Line(null, [reach, reach], [_floor, flag], Marker, dashed: true)
            .Note($"Reach: {reach:N0} bases", reach, flag, Alignment.LowerCenter, Marker);
    }

    private static string Short(string bases) => bases.Length > 12 ? bases[..10] + "…" : bases;

    /// <summary>Takes what is too small to show, and zero, to just below the axis.</summary>
    private double Clip(double value) => Math.Max(value, _floor / 10);
}
