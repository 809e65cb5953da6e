using System.Diagnostics.Metrics;
using Pgf.Native;
using Pgf.Planning;

namespace Pgf.Execution;

/// <summary>
/// What the library reports through <c>System.Diagnostics.Metrics</c>. The names are part of its public API.
/// </summary>
internal static class Instruments
{
    private static readonly Meter Meter = new("Pgf");
    private static readonly Counter<long> Steps =
        Meter.CreateCounter<long>("pgf.steps", "{step}", "Steps computed, over all sequences.");
    private static readonly Histogram<double> Duration =
        Meter.CreateHistogram<double>("pgf.duration", "s", "The time that a call or a push spent on its tiles.");

    public static void Record(KernelSchedule schedule, long steps, TimeSpan duration)
    {
        if (!Steps.Enabled && !Duration.Enabled)
            return;
        KeyValuePair<string, object?> device = new("pgf.device", schedule.Backend.SharesHostMemory ? "cpu" : "cuda");
        KeyValuePair<string, object?> call = new("pgf.call", (schedule.Plan.Jet, schedule.Plan.HasAdjoint) switch
        {
            (JetKind.Real, false) => "run",
            (JetKind.Real, true) => "grad",
            (JetKind.HyperDual, _) => "jvp2",
            (_, false) => "jvp",
            _ => "hvp",
        });
        Steps.Add(steps * schedule.Graph.Batch, call, device);
        Duration.Record(duration.TotalSeconds, call, device);
    }
}
