using System.Text.Json;

namespace Pgf.Emulator.Control;

internal static class Settings
{
    private static readonly long[] Values = [.. Enum.GetValues<Setting>().Select(StartValue)];

    public static long Get(Setting setting) => Volatile.Read(ref Values[(int)setting]);

    public static long Exchange(Setting setting, long value) => Interlocked.Exchange(ref Values[(int)setting], value);

    /// <summary>Counts a setting down, and fails once it is at zero. A negative one never runs out.</summary>
    public static bool TrySpend(Setting setting) =>
        Get(setting) is var left && (left < 0 || (left > 0 && Exchange(setting, left - 1) > 0));

    public static string UpperSnake(string name) => JsonNamingPolicy.SnakeCaseUpper.ConvertName(name);

    /// <summary>The defaults describe an RTX 4090 under CUDA 12.4.</summary>
    private static long StartValue(Setting setting)
    {
        var text = Environment.GetEnvironmentVariable("PTX_EMULATOR_" + UpperSnake(setting.ToString()));
        return long.TryParse(text, out var value) ? value : setting switch
        {
            Setting.ComputeCapability => 89,
            Setting.DriverVersion or Setting.NvrtcVersion => 12040,
            Setting.DeviceCount => 1,
            Setting.Multiprocessors => 128,
            Setting.MemoryBytes => 24L << 30,
            Setting.AllocationsLeft or Setting.LaunchesLeft => -1,
            Setting.PinnedBytes => long.MaxValue,
            Setting.Watchdog => 1L << 28,
            _ => 0,
        };
    }
}
