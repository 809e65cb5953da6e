using System.Runtime.InteropServices;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Pgf.Emulator.Control;

namespace Pgf.Tests.Support;

/// <summary>
/// Sets and observes the PTX emulator in this process. Its state is the whole process's, so a test that changes a
/// setting or reads a record must be <see cref="NonParallelizableAttribute"/>. Work is counted once it is waited for.
/// </summary>
internal static unsafe class PtxEmulator
{
    /// <summary>A driver that loads the PTX of any NVRTC 12 or 13.</summary>
    public const int NewestDriver = 13_090;

    private static readonly Lazy<nint> Library = new(() =>
    {
        if (!IsBuilt)
            throw new FileNotFoundException($"{Folder} has no emulator. Run ./build.sh --target Emulator.");
        nint driver = NativeLibrary.Load(Path.Combine(Folder, "libcuda.so.1"));
        if (TestGpu.NvrtcFolder is not null)
            Exchange(driver, Setting.DriverVersion, NewestDriver);
        return NativeLibrary.Load(Path.Combine(Folder, "libnvrtc.so.12"));
    });

    public static string Folder => Repository.PathOf("artifacts", "emulator");

    public static bool IsBuilt => File.Exists(Path.Combine(Folder, "libnvrtc.so.12"));

    /// <summary>By kernel name, since the last <see cref="Reset"/>.</summary>
    public static Dictionary<string, KernelCounters> Counters => Report("counters", ReportJson.Default.Counters);

    /// <summary>The stream operations since the last <see cref="Reset"/>, as they were issued.</summary>
    public static StreamOperation[] Order => Report("order", ReportJson.Default.Order);

    public static List<LaunchProfile> Profiles => Report("profiles", ReportJson.Default.Profiles);

    public static Totals Totals => Report("totals", ReportJson.Default.Totals);

    public static LiveResources Live => Report("live", ReportJson.Default.LiveResources);

    /// <summary>The text of the last failure. A kernel's names the kernel, line, block and thread.</summary>
    public static string LastError => Report("error");

    /// <summary>Loads both libraries, after which their plain names find them in this process.</summary>
    public static void Load()
    {
        if (!TestGpu.IsEmulated)
            Assert.Ignore("This test needs the emulator, which runs on Linux and not beside a real GPU.");
        _ = Library.Value;
    }

    public static nint Export(string name)
    {
        Load();
        return NativeLibrary.GetExport(Library.Value, name);
    }

    /// <summary>Forgets the counters, the order, the totals and the last error.</summary>
    public static void Reset() => ((delegate* unmanaged<void>)Export("emulatorReset"))();

    /// <summary>Clears the fault that a failed kernel left in its context, for the tests that share it.</summary>
    public static void Recover() => ((delegate* unmanaged<void>)Export("emulatorRecover"))();

    /// <summary>Changes a setting until the result is disposed.</summary>
    public static IDisposable With(Setting setting, long value) => new Change(setting, Exchange(setting, value));

    /// <summary>The variables under which a child process runs on the emulator, with these settings.</summary>
    public static Dictionary<string, string> EnvironmentWith(params (Setting Setting, long Value)[] settings) => new(
        settings.ToDictionary(
            one => "PTX_EMULATOR_" + JsonNamingPolicy.SnakeCaseUpper.ConvertName(one.Setting.ToString()),
            one => $"{one.Value}"))
    {
        ["LD_LIBRARY_PATH"] = Folder,
    };

    /// <summary>Whether streams and events keep one operation from starting until another has ended.</summary>
    public static bool WaitsFor(this StreamOperation[] order, StreamOperation later, StreamOperation earlier)
    {
        HashSet<long> awaited = [.. later.After];
        foreach (var operation in Enumerable.Reverse(order).Where(operation => awaited.Contains(operation.Id)))
            awaited.UnionWith(operation.After);
        return awaited.Contains(earlier.Id);
    }

    private static long Exchange(Setting setting, long value)
    {
        Load();
        return Exchange(Library.Value, setting, value);
    }

    private static long Exchange(nint library, Setting setting, long value) =>
        ((delegate* unmanaged<int, long, long>)NativeLibrary.GetExport(library, "emulatorSet"))((int)setting, value);

    private static T Report<T>(string topic, JsonTypeInfo<T> type) => JsonSerializer.Deserialize(Report(topic), type)!;

    private static string Report(string topic)
    {
        var request = Marshal.StringToCoTaskMemUTF8(topic);
        var reply = ((delegate* unmanaged<nint, nint>)Export("emulatorReport"))(request);
        var text = Marshal.PtrToStringUTF8(reply)!;
        Marshal.FreeCoTaskMem(request);
        Marshal.FreeCoTaskMem(reply);
        return text;
    }

    private sealed class Change(Setting setting, long before) : IDisposable
    {
        public void Dispose() => Exchange(setting, before);
    }
}
