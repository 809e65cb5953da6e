using System.Runtime.InteropServices;
using System.Text.Json;
using Pgf.Emulator.Compiler;
using Pgf.Emulator.Driver;
using Pgf.Emulator.Execution;

namespace Pgf.Emulator.Control;

/// <summary>The functions that a real driver lacks, by which a test sets and observes the emulator.</summary>
internal static unsafe class ControlExports
{
    /// <summary>Returns the value before.</summary>
    [UnmanagedCallersOnly(EntryPoint = "emulatorSet")]
    public static long Set(Setting setting, long value) =>
        Enum.IsDefined(setting) ? Settings.Exchange(setting, value) : long.MinValue;

    [UnmanagedCallersOnly(EntryPoint = "emulatorReset")]
    public static void Reset() => Calls.Plain(Records.Reset);

    /// <summary>Makes every context usable again after a kernel's fault, as only a reset would on hardware.</summary>
    [UnmanagedCallersOnly(EntryPoint = "emulatorRecover")]
    public static void Recover() => Calls.Plain(() =>
    {
        foreach (var context in Resource.All<Context>())
            context.Fault = null;
    });

    /// <summary>Returns JSON, or for "error" plain text, which the caller frees; null for an unknown topic.</summary>
    [UnmanagedCallersOnly(EntryPoint = "emulatorReport")]
    public static byte* Report(byte* topic)
    {
        string? report = null;
        Calls.Plain(() => report = CText.Read(topic) switch
        {
            "counters" => JsonSerializer.Serialize(Records.Counters, ReportJson.Default.Counters),
            "order" => JsonSerializer.Serialize([.. Records.Order], ReportJson.Default.Order),
            "profiles" => JsonSerializer.Serialize(Records.Profiles, ReportJson.Default.Profiles),
            "live" => JsonSerializer.Serialize(Live(), ReportJson.Default.LiveResources),
            "totals" => JsonSerializer.Serialize(Records.Totals, ReportJson.Default.Totals),
            "error" => Records.LastError,
            _ => null,
        });
        return report == null ? null : CText.Allocate(report);
    }

    private static LiveResources Live()
    {
        var memory = Resource.All<Memory>().Select(owned => owned.Allocation).ToList();
        var device = memory.FindAll(one => one.Kind == MemoryKind.Device);
        var pinned = memory.FindAll(one => one.IsHost);
        return new(
            device.Count, device.Sum(one => one.Bytes), pinned.Count, pinned.Sum(one => one.Bytes),
            Resource.All<WorkStream>().Count(stream => !stream.IsDefault), Resource.All<Event>().Count(),
            Resource.All<Module>().Count(), Resource.All<Context>().Count(), NvrtcExports.LivePrograms);
    }
}
