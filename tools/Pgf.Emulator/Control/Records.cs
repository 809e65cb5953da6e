namespace Pgf.Emulator.Control;

/// <summary>What has been observed since the last reset. The driver's lock guards it.</summary>
internal static class Records
{
    private const int MaxOperations = 1 << 17;

    private static readonly bool IsLogging = Environment.GetEnvironmentVariable("PTX_EMULATOR_LOG") == "1";

    public static Dictionary<string, KernelCounters> Counters { get; } = [];

    /// <summary>The most recent stream operations, as they were issued.</summary>
    public static Queue<StreamOperation> Order { get; } = [];

    public static List<LaunchProfile> Profiles { get; } = [];

    public static Totals Totals { get; private set; } = new();

    public static string LastError { get; private set; } = "";

    public static KernelCounters Of(string kernel) =>
        Counters.TryGetValue(kernel, out var counters) ? counters : Counters[kernel] = new();

    public static void Add(StreamOperation operation)
    {
        if (Order.Count == MaxOperations)
            Order.Dequeue();
        Order.Enqueue(operation);
    }

    public static void Fail(string message)
    {
        if (IsLogging && message != LastError)
            Console.Error.WriteLine($"PTX emulator: {message}");
        LastError = message;
    }

    public static void Reset()
    {
        Counters.Clear();
        Order.Clear();
        Profiles.Clear();
        (Totals, LastError) = (new(), "");
    }
}
