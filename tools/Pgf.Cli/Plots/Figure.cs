using ScottPlot;
using SkiaSharp;

namespace Pgf.Cli.Plots;

/// <summary>A picture: charts in rows, under an optional title and above an optional caption.</summary>
internal sealed class Figure(params IReadOnlyList<Chart> charts)
{
    private const float Margin = 24;
    private const float LineSpacing = 1.4f;

    public string Title { get; init; } = "";

    public string Subtitle { get; init; } = "";

    public string Caption { get; init; } = "";

    public int Columns { get; init; } = 1;

    public int Width { get; init; } = 1200;

    /// <summary>The height in pixels of a chart of weight 1.</summary>
    public int RowHeight { get; init; } = 520;

    public void Write(Stream png)
    {
        TextLine[] above = [.. Wrap(Title, 26, SKColors.Black), .. Wrap(Subtitle, 16, Chart.Grey.ToSKColor())];
        TextLine[] below = [.. Wrap(Caption, 14, Chart.Grey.ToSKColor())];
        var rows = charts.Chunk(Columns).Select(row => (row, height: RowHeight * row.Max(chart => chart.Weight)));
        var total = Margin + above.Concat(below).Sum(line => line.Size * LineSpacing) + rows.Sum(row => row.height);

        using var surface = SKSurface.Create(new SKImageInfo(Width, (int)(total + Margin / 2)));
        surface.Canvas.Clear(SKColors.White);
        var top = Draw(surface.Canvas, above, Margin / 2) + (Margin / 2);
        var width = (float)Width / Columns;
        foreach (var (row, height) in rows)
        {
            foreach (var (column, chart) in row.Index())
            {
                surface.Canvas.Save();
                surface.Canvas.Translate(MathF.Round(column * width), MathF.Round(top));
                chart.Draw(surface.Canvas, new PixelRect(0, width, height, 0));
                surface.Canvas.RestoreToCount(1);
            }

            top += height;
        }

        Draw(surface.Canvas, below, top);
        using var image = surface.Snapshot();
        using var data = image.Encode(SKEncodedImageFormat.Png, 100);
        data.SaveTo(png);
    }

    private static float Draw(SKCanvas canvas, TextLine[] lines, float top)
    {
        foreach (var (text, size, colour) in lines)
        {
            using var font = new SKFont(EmbeddedFont.Typeface, size) { Subpixel = true };
            using var paint = new SKPaint { Color = colour, IsAntialias = true };
            top += size * LineSpacing;
            canvas.DrawText(text, Margin, top - (size * (LineSpacing - 1)), font, paint);
        }

        return top;
    }

    private IEnumerable<TextLine> Wrap(string text, float size, SKColor colour)
    {
        using var font = new SKFont(EmbeddedFont.Typeface, size) { Subpixel = true };
        foreach (var paragraph in text.Split('\n', StringSplitOptions.RemoveEmptyEntries))
        {
            var line = "";
            foreach (var word in paragraph.Split(' '))
            {
                if (line.Length > 0 && font.MeasureText(line + word) > Width - (2 * Margin))
                {
                    yield return new TextLine(line, size, colour);
                    line = "";
                }

                line += word + " ";
            }

            yield return new TextLine(line, size, colour);
        }
    }

    private readonly record struct TextLine(string Text, float Size, SKColor Colour);
}
