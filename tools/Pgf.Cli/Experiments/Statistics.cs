namespace Pgf.Cli.Experiments;

/// <summary>A least-squares line's slope.</summary>
/// <param name="Slope">The change in y for a unit of x.</param>
/// <param name="P">The two-sided p-value of Student's test that the slope is zero.</param>
internal readonly record struct Trend(double Slope, double P);

/// <summary>The experiments' few statistics.</summary>
internal static class Statistics
{
    /// <summary>‖actual − expected‖₂ / ‖expected‖₂. A NaN comes through.</summary>
    public static double RelativeError(ReadOnlySpan<double> actual, ReadOnlySpan<double> expected)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(actual.Length, expected.Length);
        double difference = 0, norm = 0;
        for (int index = 0; index < actual.Length; index++)
        {
            difference += (actual[index] - expected[index]) * (actual[index] - expected[index]);
            norm += expected[index] * expected[index];
        }

        return Math.Sqrt(difference / norm);
    }

    public static double RelativeError(TensorData actual, double[] expected) =>
        RelativeError(actual.ToArray<double>(), expected);

    /// <summary>
    /// The largest value, or NaN if any is NaN, which <see cref="Enumerable.Max(IEnumerable{double})"/> would hide.
    /// </summary>
    public static double Worst(this IEnumerable<double> values) => values.Aggregate(Math.Max);

    public static double Median(this List<double> values) => values.Order().ElementAt((values.Count - 1) / 2);

    public static Trend Fit(IEnumerable<(double X, double Y)> samples)
    {
        (double X, double Y)[] points = [.. samples];
        if (points.Length < 2)
            return new(double.NaN, double.NaN);
        double meanX = points.Average(point => point.X), meanY = points.Average(point => point.Y);
        double spread = points.Sum(point => Math.Pow(point.X - meanX, 2));
        double slope = points.Sum(point => (point.X - meanX) * (point.Y - meanY)) / spread;
        double residual = points.Sum(point => Math.Pow(point.Y - meanY - (slope * (point.X - meanX)), 2));

        // With t = √ν·tan θ, Student's density is proportional to cos θ to the power of ν − 1.
        int freedom = points.Length - 2;
        double angle = Math.Atan2(Math.Abs(slope) * Math.Sqrt(spread), Math.Sqrt(residual));
        return new(slope, freedom == 0 ? double.NaN : CosineTail(angle, freedom - 1) / CosineTail(0, freedom - 1));
    }

    /// <summary>The integral of a power of the cosine from an angle to π/2, by the midpoint rule.</summary>
    private static double CosineTail(double angle, int power)
    {
        const int Strips = 2000;
        double width = ((Math.PI / 2) - angle) / Strips;
        return width * Enumerable.Range(0, Strips)
            .Sum(strip => Math.Pow(Math.Cos(angle + ((strip + 0.5) * width)), power));
    }
}
