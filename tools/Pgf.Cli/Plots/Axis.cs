using System.Globalization;
using ScottPlot;
using ScottPlot.TickGenerators;

namespace Pgf.Cli.Plots;

/// <summary>An axis of a <see cref="Chart"/>. Its limits follow the data unless they are set.</summary>
internal sealed record Axis(string Label, bool Logarithmic = false)
{
    private const int MaxLabelledDecades = 8;

    public double? Min { get; init; }

    public double? Max { get; init; }

    /// <summary>Writes a tick's value, in place of the usual digits or power of ten.</summary>
    public Func<double, string>? Format { get; init; }

    /// <summary>Names for the places 0, 1, 2 and so on, as the only ticks.</summary>
    public string[]? Names { get; init; }

    public static Axis Log(string label) => new(label, Logarithmic: true);

    /// <summary>Where a value is drawn. It is not finite for one that the axis cannot show.</summary>
    public double Place(double value) => Logarithmic ? Math.Log10(value) : value;

    /// <summary>Gives ScottPlot's axis, already fitted to the data, this one's label, limits and ticks.</summary>
    public void Style(IAxis axis)
    {
        axis.Label.Text = Label;
        axis.Label.FontSize = 17;
        axis.TickLabelStyle.FontSize = 14;
        var (min, max) = (Min is { } low ? Place(low) : axis.Min, Max is { } high ? Place(high) : axis.Max);
        (axis.Min, axis.Max) = !double.IsFinite(max - min) ? (0, 1)
            : max - min > 1e-12 * Math.Abs(max) ? (min, max)
            : (min - 0.5, min + 0.5);
        axis.TickGenerator = Names is not null ? new NumericManual([.. Names.Select((_, at) => 1.0 * at)], Names)
            : Logarithmic ? LogarithmicTicks(axis.Min, axis.Max)
            : new NumericAutomatic { LabelFormatter = Format ?? Digits, MinimumTickSpacing = 40 };
    }

    private NumericManual LogarithmicTicks(double min, double max)
    {
        var ticks = new NumericManual();
        var stride = (int)Math.Ceiling((max - min) / MaxLabelledDecades);
        var asDigits = min >= -6 && max < 7;
        for (var decade = (int)Math.Floor(min); decade <= max; decade++)
        {
            for (var multiple = 1; multiple < (stride == 1 ? 10 : 2); multiple++)
            {
                var place = decade + Math.Log10(multiple);
                var value = multiple * Math.Pow(10, decade);

                // A short axis may hold no power of ten at all.
                var labelled = multiple == 1 ? decade % stride == 0
                    : max - min < 1 || (max - min < 2 && multiple is 2 or 5);
                var text = Format?.Invoke(value) ?? (asDigits ? Digits(value) : Power(multiple, decade));
                if (labelled)
                    ticks.AddMajor(place, text);
                else
                    ticks.AddMinor(place);
            }
        }

        return ticks;
    }

    private static string Digits(double value) =>
        (value + 0.0).ToString(Math.Abs(value) is 0 or (>= 1e-7 and < 1e12) ? "#,0.########" : "0.###e0",
            CultureInfo.InvariantCulture).Replace('-', '−');

    private static string Power(int multiple, int decade) =>
        (multiple == 1 ? "10" : $"{multiple}×10")
        + (decade < 0 ? "⁻" : "")
        + string.Concat($"{Math.Abs(decade)}".Select(digit => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit - '0']));
}
