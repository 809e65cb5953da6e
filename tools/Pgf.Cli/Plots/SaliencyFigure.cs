using Pgf.Genomics;
using ScottPlot;

namespace Pgf.Cli.Plots;

/// <summary>Draws a region's saliency, with some of what it depends on around it.</summary>
internal sealed class SaliencyFigure
{
    private readonly Region _region, _shown;

    /// <param name="region">The bases whose log-likelihood counts.</param>
    /// <param name="extent">All that have a saliency.</param>
    public SaliencyFigure(Region region, Region extent)
    {
        long margin = Math.Max(300, region.Length / 2);
        (_region, _shown) = (region, Common(extent, region.Start - margin, region.End + margin));
        Binned = BinnedTrack.Linear(_shown.Start, _shown.End, _shown.Length <= 1000 ? 1000 : 500);
    }

    public BinnedTrack Binned { get; }

    /// <summary>Takes in some of the bases.</summary>
    public void Add(Track track, Region bases)
    {
        bases = Common(bases, _shown.Start, _shown.End);
        long place = bases.Start;
        foreach (float strength in track.Values("saliency", bases))
            Binned.Add(place++, [strength]);
    }

    public Figure Draw(string subtitle)
    {
        var (region, end, bins) = (_region, _shown.End, Binned.Bins);
        double[] places = [.. bins.Select(bin => bin.Middle + 1)];

        // Upstream of a region the saliency fades over powers of ten. The room on top is for the legend.
        bool isPart = region.Length < region.Record.Length;
        double top = Math.Max(1e-30, bins.Max(bin => bin.Max)) * (isPart ? 10 : 1.25);
        double floor = isPart ? top * 1e-6 : 0;
        IEnumerable<double> Shown(Func<Bin, double> of) => bins.Select(bin => Math.Max(of(bin), floor / 10));
        long width = bins.Max(bin => bin.End - bin.Start);
        var chart = new Chart(
            "",
            new Axis("Position (bases)") { Min = bins[0].Start, Max = end + 1 },
            new Axis("Saliency (nats)", isPart) { Min = floor, Max = top })
        { Legend = Alignment.UpperLeft };
        if (isPart)
        {
            double[] ends = [region.Start + 0.5, region.End + 0.5];
            chart.Band("The region", ends, [floor, floor], [top, top], Chart.Palette[4].WithAlpha(0.15));
        }

        if (width > 1)
        {
            chart.Band(
                $"Least to greatest of {width:N0} neighbouring bases", places, Shown(bin => bin.Min),
                Shown(bin => bin.Max), Chart.Palette[0].WithAlpha(0.25));
        }

        chart.Line(width > 1 ? "Their mean" : "Each base", places, Shown(bin => bin.Mean), Chart.Palette[0]);
        string subject = !isPart ? "the sequence" : $"bases {region.Start + 1:N0} to {region.End:N0}";
        return new Figure(chart)
        {
            Title = $"How much each base matters to the likelihood of {subject}",
            Subtitle = subtitle,
            Caption = "Saliency is how far the log-likelihood would move, to first order, if that one base were "
                + "replaced: the root mean square over the three other bases. One nat is a factor of 2.7.",
        };
    }

    private static Region Common(Region region, long start, long end) =>
        region with { Start = Math.Max(region.Start, start), End = Math.Min(region.End, end) };
}
