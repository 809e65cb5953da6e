using Pgf.Genomics;
using ScottPlot;
using SkiaSharp;

namespace Pgf.Cli.Plots;

/// <summary>A base, at a position from 1, and the scores of its changes to A, C, G and T: NaN if ambiguous.</summary>
internal sealed record Site(long Position, char Letter, float[] Scores)
{
    /// <summary>What the sequence loses, on average, when the base changes.</summary>
    public float Loss => float.IsNaN(Scores[0]) ? 0 : -Scores.Sum() / 3;
}

/// <summary>Draws every substitution's score as a heat map, under a logo of the reference.</summary>
internal static class MutagenesisFigure
{
    private const string Letters = "ACGT";
    private const int MostInRow = 200, MostRows = 10;
    private const int KeySteps = 101;

    private static readonly Color[] Inks = Color.FromHex(["#009E73", "#0072B2", "#E69F00", "#D55E00"]);
    private static readonly Color Negative = Color.FromHex("#2166AC"), Positive = Color.FromHex("#B2182B");

    public static Figure Draw(Region region, IEnumerable<Site> all, string subtitle)
    {
        var sites = all.Chunk(MostInRow * MostRows).MaxBy(stretch => stretch.Sum(site => site.Loss))!;
        int rows = ((sites.Length - 1) / MostInRow) + 1, inRow = ((sites.Length - 1) / rows) + 1;
        double limit = sites.SelectMany(site => site.Scores).Where(float.IsFinite).Append(1e-9f).Max(Math.Abs);
        var height = new Axis("Mean loss (nats)")
        {
            Min = 1.05 * Math.Min(0, sites.Min(site => site.Loss)),
            Max = 1.05 * Math.Max(1e-9, sites.Max(site => site.Loss)),
        };
        var charts = sites.Chunk(inRow).SelectMany(row =>
        {
            var along = new Axis($"Position in {region.Record.Name}")
            {
                Min = row[0].Position - 0.5,
                Max = row[0].Position + Math.Max(inRow, 10) - 0.5,
                Format = position => position % 1 == 0 ? $"{position:N0}" : "",
            };
            return new[] { Logo(row, along, height), HeatMap(row, along, limit) };
        });
        return new Figure([.. charts, Key(limit)])
        {
            Title = $"Every substitution of bases {sites[0].Position:N0} to {sites[^1].Position:N0}",
            Subtitle = subtitle,
            Width = Math.Max(1200, 160 + (9 * inRow)),
            RowHeight = 200,
            Caption = "Each cell is the exact score of one substitution; a dot marks the reference. Blue changes make "
                + "the sequence less likely to the model. A letter's height is minus the mean of its three scores."
                + (sites.Length < region.Length ? $" Of {region}, this is the stretch with most loss." : ""),
        };
    }

    private static Chart Logo(Site[] sites, Axis along, Axis height) =>
        new Chart("", along, height) { SharesAxis = true }.HorizontalLine(null, 0).Custom((canvas, box) =>
        {
            using var font = new SKFont(EmbeddedFont.Typeface, 100) { Embolden = true };
            using var paint = new SKPaint { IsAntialias = true };
            foreach (var site in sites.Where(site => site.Loss != 0))
            {
                using var glyph = font.GetTextPath($"{site.Letter}");
                var from = glyph.TightBounds;
                var to = box(site.Position - 0.47, 0, site.Position + 0.47, site.Loss).Standardized;
                var (wide, tall) = (to.Width / from.Width, to.Height / from.Height);
                glyph.Transform(SKMatrix.CreateScaleTranslation(
                    wide, tall, to.Left - (wide * from.Left), to.Top - (tall * from.Top)));
                paint.Color = Inks[Letters.IndexOf(site.Letter)].ToSKColor();
                canvas.DrawPath(glyph, paint);
            }
        });

    private static Chart HeatMap(Site[] sites, Axis along, double limit) =>
        new Chart("", along, new Axis("Changed to") { Min = -0.5, Max = 3.5, Names = ["T", "G", "C", "A"] })
        { Weight = 0.85f }.Custom((canvas, box) =>
        {
            using var paint = new SKPaint();
            using var dot = new SKPaint { Color = Chart.Grey.ToSKColor(), IsAntialias = true };
            foreach (var (position, letter, scores) in sites)
            {
                foreach (var (index, score) in scores.Index())
                {
                    var cell = box(position - 0.5, 2.5 - index, position + 0.5, 3.5 - index);
                    paint.Color = Shade(score / limit);
                    canvas.DrawRect(cell, paint);
                    if (Letters[index] == letter)
                        canvas.DrawCircle(cell.MidX, cell.MidY, 1.6f, dot);
                }
            }
        });

    private static Chart Key(double limit) => new Chart(
        "",
        new Axis("Change in log-likelihood (nats)") { Min = -limit, Max = limit },
        new Axis("") { Min = 0, Max = 1, Names = [] })
    { Weight = 0.46f }.Custom((canvas, box) =>
    {
        using var paint = new SKPaint();
        for (int step = 0; step < KeySteps; step++)
        {
            double share = (2.0 * step / KeySteps) - 1;
            paint.Color = Shade(share + (1.0 / KeySteps));
            canvas.DrawRect(box(share * limit, 0, limit, 1), paint);
        }
    });

    private static SKColor Shade(double share) => double.IsNaN(share) ? SKColors.LightGray
        : Colors.White.MixedWith(share < 0 ? Negative : Positive, Math.Abs(share)).ToSKColor();
}
