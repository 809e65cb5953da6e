using ScottPlot;
using SkiaSharp;

namespace Pgf.Cli.Plots;

/// <summary>
/// One pair of axes and what is drawn on them, in the data's own units. A series with a label enters the legend, and
/// one without a colour takes the next of <see cref="Palette"/>. Points that an axis cannot show (NaN, or zero on a
/// logarithmic axis) are left out.
/// </summary>
internal sealed class Chart(string title, Axis x, Axis y)
{
    private readonly List<Action<Plot>> _layers = [];
    private int _coloursUsed;

    /// <summary>Okabe and Ito's colours, which colour-blind readers can tell apart.</summary>
    public static IReadOnlyList<Color> Palette { get; } =
        Color.FromHex(["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]);

    public static Color Grey { get; } = Color.FromHex("#555555");

    public Alignment Legend { get; init; } = Alignment.UpperRight;

    /// <summary>This chart's height, relative to the others of its <see cref="Figure"/>.</summary>
    public float Weight { get; init; } = 1;

    /// <summary>Whether the chart below labels the horizontal axis for both.</summary>
    public bool SharesAxis { get; init; }

    /// <summary>Draws on the canvas itself, given the pixels of a box from left, bottom, right and top.</summary>
    public Chart Custom(Action<SKCanvas, Func<double, double, double, double, SKRect>> draw) =>
        Add(plot => plot.Add.Plottable(new CustomLayer(draw)));

    public Chart Line(
        string? label, IEnumerable<double> xs, IEnumerable<double> ys,
        Color? colour = null, bool dashed = false, bool markers = false) =>
        Series(label, xs, ys, colour, line =>
        {
            line.LineWidth = 2;
            line.LinePattern = dashed ? LinePattern.DenselyDashed : LinePattern.Solid;
            line.MarkerSize = markers ? 7 : 0;
        });

    public Chart Points(
        string? label, IEnumerable<double> xs, IEnumerable<double> ys, Color? colour = null, float size = 6) =>
        Series(label, xs, ys, colour, points => (points.LineWidth, points.MarkerSize) = (0, size));

    /// <summary>Shades the area between two curves.</summary>
    public Chart Band(
        string? label, IEnumerable<double> xs, IEnumerable<double> lows, IEnumerable<double> highs,
        Color? colour = null)
    {
        var fill = colour ?? NextColour().WithAlpha(0.3);
        var shown = xs.Select(x.Place).Zip(lows.Select(y.Place), highs.Select(y.Place))
            .Where(point => double.IsFinite(point.First + point.Second + point.Third))
            .ToList();
        return shown.Count == 0 ? this : Add(plot =>
        {
            var band = plot.Add.FillY(shown);
            (band.FillColor, band.LineWidth, band.MarkerSize, band.LegendText) = (fill, 0, 0, label ?? "");
        });
    }

    public Chart VerticalLine(string? label, double at, Color? colour = null) =>
        Add(plot => Rule(plot.Add.VerticalLine(x.Place(at)), label, colour));

    public Chart HorizontalLine(string? label, double at, Color? colour = null) =>
        Add(plot => Rule(plot.Add.HorizontalLine(y.Place(at)), label, colour));

    /// <summary>Writes beside a point. <paramref name="anchor"/> is the text's nearest corner.</summary>
    public Chart Note(
        string text, double atX, double atY, Alignment anchor = Alignment.LowerLeft, Color? colour = null) =>
        Add(plot =>
        {
            var note = plot.Add.Text(text, x.Place(atX), y.Place(atY));
            (note.LabelFontSize, note.LabelFontColor, note.LabelAlignment) = (15, colour ?? Grey, anchor);
            note.OffsetX = 8 - (16 * anchor.HorizontalFraction());
            note.OffsetY = (12 * anchor.VerticalFraction()) - 6;
        });

    public void Draw(SKCanvas canvas, PixelRect area)
    {
        _ = EmbeddedFont.Typeface;
        using var plot = new Plot();
        foreach (var layer in _layers)
            layer(plot);
        plot.Axes.Margins(0.03, 0.08);
        plot.Axes.AutoScale();
        x.Style(plot.Axes.Bottom);
        y.Style(plot.Axes.Left);
        plot.Title(title, 18);
        (plot.Legend.Alignment, plot.Legend.FontSize, plot.Legend.ShadowColor) = (Legend, 14, Colors.Transparent);
        plot.Legend.OutlineColor = Colors.LightGray;

        // Fixed margins line up the charts of a figure, and ScottPlot must not clear those already drawn.
        plot.Axes.Bottom.IsVisible = !SharesAxis;
        int top = title.Length > 0 ? 44 : 14;
        plot.Layout.Fixed(new PixelPadding(left: 116, right: 45, bottom: SharesAxis ? 2 : 62, top: top));
        plot.RenderManager.ClearCanvasBeforeEachRender = false;
        plot.Render(canvas, area);
    }

    private Chart Series(
        string? label, IEnumerable<double> xs, IEnumerable<double> ys, Color? colour,
        Action<ScottPlot.Plottables.Scatter> style)
    {
        var ink = colour ?? NextColour();
        Coordinates[] shown =
        [
            .. xs.Zip(ys, (first, second) => new Coordinates(x.Place(first), y.Place(second)))
                .Where(point => double.IsFinite(point.X + point.Y)),
        ];
        return shown.Length == 0 ? this : Add(plot =>
        {
            var series = plot.Add.Scatter(shown, ink);
            series.LegendText = label ?? "";
            style(series);
        });
    }

    private static void Rule(ScottPlot.Plottables.AxisLine rule, string? label, Color? colour)
    {
        (rule.Color, rule.LineWidth, rule.LinePattern) = (colour ?? Grey, 1.5f, LinePattern.DenselyDashed);
        rule.LegendText = label ?? "";
    }

    private Chart Add(Action<Plot> layer)
    {
        _layers.Add(layer);
        return this;
    }

    private Color NextColour() => Palette[_coloursUsed++ % Palette.Count];

    private sealed class CustomLayer(Action<SKCanvas, Func<double, double, double, double, SKRect>> draw) : IPlottable
    {
        public bool IsVisible { get; set; } = true;

        public IAxes Axes { get; set; } = new Axes();

        public IEnumerable<LegendItem> LegendItems => [];

        public AxisLimits GetAxisLimits() => AxisLimits.NoLimits;

        public void Render(RenderPack rp) => draw(rp.Canvas, (left, bottom, right, top) =>
            new(Axes.GetPixelX(left), Axes.GetPixelY(top), Axes.GetPixelX(right), Axes.GetPixelY(bottom)));
    }
}
