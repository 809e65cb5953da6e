using System.Diagnostics;

namespace Pgf.Bench.Measuring;

/// <summary>What one call does.</summary>
/// <param name="Count">How many units.</param>
/// <param name="Unit">Steps, state updates or the like.</param>
/// <param name="Products">The multiply-adds of its formula, or zero where they are not counted.</param>
internal readonly record struct Work(double Count, string Unit, double Products = 0)
{
    /// <summary>State updates of a scan. Each is h = a·h + B·u and y += C·h, and a tangent triples a product.</summary>
    public static Work Updates(double count, Derivative call) =>
        new(count, "updates", count * (call == Derivative.Run ? 3 : 9));

    public static Work Steps(double count) => new(count, "steps");
}

/// <summary>A call to be timed, and its times so far, which a copy under another name shares.</summary>
internal sealed record Contender(string Name, Work Work, Action Call)
{
    private readonly List<double> _times = [];

    /// <summary>Whether it has been called already, and is slow enough to spare another untimed call.</summary>
    public bool IsWarm { get; init; }

    public double Seconds => _times.Order().ElementAt(_times.Count / 2);

    public double Rate => Work.Count / Seconds;

    public double BestRate => Work.Count / _times.Min();

    public double Sample()
    {
        long start = Stopwatch.GetTimestamp();
        Call();
        _times.Add(Stopwatch.GetElapsedTime(start).TotalSeconds);
        return _times[^1];
    }
}
