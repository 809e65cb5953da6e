using System.CommandLine;
using Microsoft.Extensions.Logging;

namespace Pgf.Cli.Commands;

/// <summary>The options that every computing command has.</summary>
internal sealed class CommonOptions
{
    private static readonly Dictionary<string, Precision> Precisions = new()
    {
        ["f32"] = Precision.Float32,
        ["f64"] = Precision.Float64,
        ["f16"] = Precision.Float16,
        ["bf16"] = Precision.BFloat16,
    };

    private readonly Option<string> _device = new("--device")
    {
        Description = "Where to compute. auto takes a GPU if there is one.",
        HelpName = "auto|cpu|cuda[:N]",
        DefaultValueFactory = _ => "auto",
    };

    private readonly Option<string> _precision = new Option<string>("--precision")
    {
        Description = "f16 and bf16 are storage formats, with float32 arithmetic. f64 runs on the CPU.",
        DefaultValueFactory = _ => "f32",
    }.AcceptOnlyFromAmong([.. Precisions.Keys]);

    private readonly Option<int?> _tile = new("--tile")
    {
        Description = "Steps per tile. The default suits the device.",
        HelpName = "STEPS",
    };
    private readonly Option<int?> _threads = new("--threads")
    {
        Description = "CPU threads. The default is one for each core.",
        HelpName = "N",
    };
    private readonly Option<bool> _quiet = new("--quiet") { Description = "Print errors only." };
    private readonly Terminal _terminal;

    /// <summary>Adds the options to a command.</summary>
    public CommonOptions(Command command, Terminal terminal)
    {
        _terminal = terminal;
        foreach (var option in new Option[] { _device, _precision, _tile, _threads, _quiet })
            command.Options.Add(option);
    }

    /// <summary>The terminal, silenced if the user asked for quiet.</summary>
    public Terminal Terminal(ParseResult parsed) =>
        parsed.GetValue(_quiet) ? _terminal with { Out = TextWriter.Null, ShowsProgress = false } : _terminal;

    public Device OpenDevice(ParseResult parsed)
    {
        string name = parsed.GetRequiredValue(_device);
        bool needsCpu = Precisions[parsed.GetRequiredValue(_precision)] == Precision.Float64;
        if (needsCpu && name.StartsWith("cuda", StringComparison.Ordinal))
            throw new InputException("--precision f64 runs on the CPU only. Use --device cpu, or another precision.");
        var warnings = parsed.GetValue(_quiet) ? TextWriter.Null : _terminal.Error;
        var seat = _terminal.Ranks.Seat;
        int? threads = parsed.GetValue(_threads) ?? seat.Threads;
        return Device.Open(needsCpu && name == "auto" ? "cpu" : name, threads, new Warnings(warnings), seat.Place);
    }

    public CallOptions CallOptions(ParseResult parsed, CancellationToken cancellation) => new()
    {
        Precision = Precisions[parsed.GetRequiredValue(_precision)],
        TileSteps = parsed.GetValue(_tile),
        Cancellation = cancellation,
    };

    private sealed class Warnings(TextWriter writer) : ILogger
    {
        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(
            LogLevel logLevel, EventId eventId, TState state, Exception? exception,
            Func<TState, Exception?, string> formatter) =>
                writer.WriteLine($"pgf: warning: {formatter(state, exception)}");
    }
}
