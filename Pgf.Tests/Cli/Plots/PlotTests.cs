using Pgf.Cli.Plots;
using SkiaSharp;

namespace Pgf.Tests.Cli.Plots;

internal sealed class PlotTests
{
    [Test]
    public void Text_is_drawn_in_the_embedded_font()
    {
        static int Ink(string title)
        {
            var png = new MemoryStream();
            new Figure(new Chart(title, new Axis("step"), Axis.Log("loss")).Line("a", [1, 2], [1, 1e-9])).Write(png);
            using var picture = SKBitmap.Decode(png.ToArray());
            return picture.Pixels.Take(picture.Width * 50).Count(pixel => pixel.Red < 128);
        }

        Ink("A much longer title").Should().BeGreaterThan(5 * Ink("A")).And.BePositive();
        ScottPlot.Fonts.GetTypeface(ScottPlot.Fonts.Default, bold: true, italic: false)
            .Should().BeSameAs(EmbeddedFont.Typeface);
    }

    [Test]
    public void Charts_with_little_or_nothing_to_show_are_still_drawn()
    {
        var png = new MemoryStream();
        static Chart Empty() => new("", Axis.Log("x"), Axis.Log("y"));

        new Figure(
            Empty(), Empty().Line("zero", [1, 2], [0, double.NaN]), Empty().Points("one", [3], [3]),
            Empty().Band(null, [1], [0], [1]))
        { Columns = 2, RowHeight = 200, Width = 600 }.Write(png);

        SKBitmap.DecodeBounds(png.ToArray()).Size.Should().Be(new SKSizeI(600, 436));
    }

    [Test]
    public void Bins_hold_the_same_whatever_the_pieces()
    {
        var track = BinnedTrack.Linear(10, 17, 3);

        track.Add(13, [4, 5, -6, 7]);
        track.Add(10, [1, 2, 3]);

        track.Bins.Should().Equal(new Bin(10, 12, 1, 1.5, 2), new Bin(12, 14, 3, 3.5, 4), new Bin(14, 17, -6, 2, 7));
    }

    [TestCase(1)]
    [TestCase(2)]
    [TestCase(100_000)]
    public void Logarithmic_bins_cover_every_step_once(int length)
    {
        var track = BinnedTrack.Logarithmic(length, 50);

        track.Add(0, new float[length]);

        track.Bins.Sum(bin => bin.End - bin.Start).Should().Be(length);
        track.Bins[0].End.Should().Be(1);
    }
}
