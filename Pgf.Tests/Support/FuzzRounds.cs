using System.Diagnostics;
using System.Globalization;

namespace Pgf.Tests.Support;

/// <summary>The seeds of a fuzz test: a quick few, or as many as PGF_FUZZ_SECONDS allows.</summary>
internal static class FuzzRounds
{
    public static double Seconds { get; } =
        double.Parse(Environment.GetEnvironmentVariable("PGF_FUZZ_SECONDS") ?? "0", CultureInfo.InvariantCulture);

    public static IEnumerable<int> AtLeast(int rounds)
    {
        var clock = Stopwatch.StartNew();
        for (int round = 0; round < rounds || clock.Elapsed.TotalSeconds < Seconds; round++)
            yield return round;
    }
}
