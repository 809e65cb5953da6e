using System.Diagnostics;

namespace Pgf.Bench.Measuring;

/// <summary>Times contenders in turn, so that a change of clock speed or load meets them all alike.</summary>
internal static class Rounds
{
    private const int LeastRounds = 3;

    /// <summary>A quick call is repeated for this long, so that it has many samples even beside a slow one.</summary>
    private const double SecondsPerTurn = 0.04;

    /// <summary>
    /// Longer than OpenMP's and Pgf's idle threads spin, which would take a core from the next contender.
    /// </summary>
    private const int MillisecondsBetweenTurns = 20;

    public static void Run(double seconds, Contender[] contenders)
    {
        foreach (var contender in contenders.Where(contender => !contender.IsWarm))
            contender.Call();
        var clock = Stopwatch.StartNew();
        for (int round = 0; round < LeastRounds || clock.Elapsed.TotalSeconds < seconds; round++)
        {
            foreach (var contender in contenders)
            {
                Thread.Sleep(MillisecondsBetweenTurns);
                for (double spent = 0; spent < SecondsPerTurn;)
                    spent += contender.Sample();
            }
        }
    }
}
