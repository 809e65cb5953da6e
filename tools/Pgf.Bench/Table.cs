using Pgf.Bench.Measuring;

namespace Pgf.Bench;

/// <summary>Rows that are printed together. Its name selects them all.</summary>
internal sealed record Table(string Name, string Title, params Row[] Rows);

/// <summary>Contenders that are checked and timed together, and the lines that they give.</summary>
internal sealed record Row(string Name, Func<Bench, Line[]> Measure);

/// <summary>A timed contender, and perhaps the one that it is held against.</summary>
internal sealed record Line(Contender Ours, Contender? Other = null, Target? Target = null)
{
    /// <summary>Whether the ratio is of times, where less is better, rather than of speeds.</summary>
    public bool IsCost => Target?.IsCeiling ?? false;

    public double? Ratio => IsCost ? Ours.Seconds / Other?.Seconds : Ours.Rate / Other?.Rate;
}

/// <summary>A floor for a ratio of speeds, or a ceiling for a ratio of times.</summary>
internal sealed record Target(double Bound, bool IsCeiling)
{
    /// <summary>For a ratio of times that has no bound.</summary>
    public static Target Cost { get; } = AtMost(double.PositiveInfinity);

    public static Target AtLeast(double bound) => new(bound, IsCeiling: false);

    public static Target AtMost(double bound) => new(bound, IsCeiling: true);

    public string Verdict(double ratio) => double.IsInfinity(Bound)
        ? ""
        : $"{(IsCeiling ? "≤" : "≥")} {Bound}, {(IsMet(ratio) ? "met" : "**missed**")}";

    private bool IsMet(double ratio) => IsCeiling ? ratio <= Bound : ratio >= Bound;
}
