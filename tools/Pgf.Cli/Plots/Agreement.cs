using Pgf.Genomics;
using ScottPlot;

namespace Pgf.Cli.Plots;

/// <summary>How well the derivatives' estimates predict the exact changes of some substitutions.</summary>
internal sealed class Agreement(IEnumerable<VariantScore> effects)
{
    private const int MostPoints = 20_000;

    private static readonly (string Name, Func<VariantScore, double> Of)[] Estimates =
    [
        ("First order", effect => effect.FirstOrder!.Value),
        ("Second order", effect => effect.SecondOrder!.Value),
    ];

    private readonly VariantScore[] _effects = [.. effects.Where(effect => effect.FirstOrder is not null)];

    /// <summary>Whether there are enough different substitutions for a correlation.</summary>
    public bool IsKnown => _effects.DistinctBy(effect => effect.Exact).Skip(2).Any();

    /// <summary>Each estimate's name, and a sentence on it.</summary>
    public IEnumerable<(string Name, string Summary)> Summaries =>
        Estimates.Select(estimate => (estimate.Name, Summarize(estimate.Of)));

    public Figure Draw(string subtitle) => new([.. Estimates.Select(estimate => Draw(estimate.Name, estimate.Of))])
    {
        Title = $"How well derivatives predict the effect of {_effects.Length:N0} substitutions",
        Subtitle = subtitle,
        Columns = 2,
        Caption = "Each point is a variant. Below zero, the model finds the edited genome less likely than the "
            + "reference. On the dashed line, the estimate equals the exact change.\n"
            + string.Join('\n', Summaries.Select(entry => $"{entry.Name}: {entry.Summary}.")),
    };

    private Chart Draw(string name, Func<VariantScore, double> estimate)
    {
        int stride = 1 + (_effects.Length / MostPoints);
        VariantScore[] shown = [.. _effects.Where((_, index) => index % stride == 0)];
        double[] exact = [.. shown.Select(effect => effect.Exact)], ends = [exact.Min(), exact.Max()];
        bool isCrowded = shown.Length > 500;
        Color ink = Chart.Palette[0].WithAlpha(isCrowded ? 0.25 : 1);
        return new Chart(name, new Axis("Exact change in log-likelihood (nats)"), new Axis("Estimate (nats)"))
            .Points(null, exact, shown.Select(estimate), ink, isCrowded ? 4 : 8)
            .Line(null, ends, ends, Chart.Palette[1], dashed: true);
    }

    private string Summarize(Func<VariantScore, double> estimate)
    {
        double meanExact = _effects.Average(effect => effect.Exact), meanEstimate = _effects.Average(estimate);
        double covariance = _effects.Sum(effect => (effect.Exact - meanExact) * (estimate(effect) - meanEstimate));
        double spreads = _effects.Sum(effect => Math.Pow(effect.Exact - meanExact, 2))
            * _effects.Sum(effect => Math.Pow(estimate(effect) - meanEstimate, 2));
        double sameSign = _effects.Average(effect => Math.Sign(effect.Exact) == Math.Sign(estimate(effect)) ? 1.0 : 0);
        return $"correlation {covariance / Math.Sqrt(spreads):F2} with the exact change, the same sign for "
            + $"{100 * sameSign:F0}%, median error {Median(effect => estimate(effect) - effect.Exact):G2} nats "
            + $"(median change {Median(effect => effect.Exact):G2})";
    }

    private double Median(Func<VariantScore, double> of) =>
        _effects.Select(effect => Math.Abs(of(effect))).Order().ElementAt(_effects.Length / 2);
}
