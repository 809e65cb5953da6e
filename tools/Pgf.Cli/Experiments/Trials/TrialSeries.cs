using Pgf.Cli.Plots;
using ScottPlot;

namespace Pgf.Cli.Experiments.Trials;

/// <summary>Some methods, each measured at some lengths, one trial at a time.</summary>
internal sealed class TrialSeries(
    ExperimentSetup setup, Method[] methods, int[] lengths, Func<Method, int, Trial> trial)
{
    private readonly Dictionary<(Method Method, int Length), Cost> _costs = (
        from length in lengths
        from method in methods
        select KeyValuePair.Create((method, length), trial(method, length).Measure(setup.Cancellation))).ToDictionary();

    /// <summary>A sentence on the trials that were left out, if any were.</summary>
    public string Omissions => string.Concat(_costs.Where(pair => !pair.Value.IsMeasured)
        .Select(pair => $" {Label(pair.Key.Method)} at L = {pair.Key.Length:N0} does not fit this machine."));

    public Cost this[Method method, int length] => _costs[(method, length)];

    public static string Label(Method method) => method switch
    {
        Method.Grad => "Pgf grad",
        Method.Jvp => "Pgf jvp",
        Method.StreamedGrad => "Pgf grad streamed",
        Method.StreamedJvp => "Pgf jvp streamed",
        _ => method.ToString(),
    };

    /// <summary>A method has one colour in every plot.</summary>
    public static Color Colour(Method method) => Chart.Palette[method switch
    {
        Method.Grad => 0,
        Method.Backpropagation => 1,
        Method.Jvp => 2,
        Method.StreamedJvp => 3,
        Method.Checkpointing => 4,
        _ => 5,
    }];

    /// <summary>A row for each trial, perhaps with a further column.</summary>
    public Sheet ToSheet(string? extraName = null, Func<Method, int, double>? extra = null) => new(
        ["method", "length", "seconds", "peak_mb", .. extraName is null ? Array.Empty<string>() : [extraName]],
        _costs.Where(pair => pair.Value.IsMeasured).Select(pair => (object?[])
        [
            Label(pair.Key.Method), pair.Key.Length, pair.Value.Seconds, pair.Value.Megabytes,
            .. extra is null ? Array.Empty<object>() : [extra(pair.Key.Method, pair.Key.Length)],
        ]));

    public double MegabytesPerStep(Method method) => Statistics.Fit(
        lengths.Where(length => this[method, length].IsMeasured)
            .Select(length => ((double)length, this[method, length].Megabytes))).Slope;

    /// <summary>Draws a line for each method, over the lengths.</summary>
    public Chart Draw(Chart chart, Func<Method, int, double> y, bool labelled = true)
    {
        foreach (var method in methods)
        {
            var (xs, ys) = (lengths.Select(length => (double)length), lengths.Select(length => y(method, length)));
            chart.Line(labelled ? Label(method) : null, xs, ys, Colour(method), markers: true);
        }

        return chart;
    }

    public Chart MemoryChart(Axis x, Axis y, Alignment legend = Alignment.UpperLeft) =>
        Draw(new("Peak memory", x, y) { Legend = legend }, (method, length) => this[method, length].Megabytes);

    public Chart TimeChart() => Draw(
        new("Time", Axis.Log("steps"), Axis.Log("seconds")) { Legend = Alignment.UpperLeft },
        (method, length) => this[method, length].Seconds);
}
