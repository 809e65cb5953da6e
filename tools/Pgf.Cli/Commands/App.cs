using System.CommandLine;
using Pgf.Cli.Mpi;
using Pgf.Cli.Verification;

namespace Pgf.Cli.Commands;

/// <summary>The <c>pgf</c> command: its subcommands, and how their errors become messages and exit statuses.</summary>
internal static class App
{
    public const int Success = 0;
    public const int Failure = 1;
    public const int BadInput = 2;

    public static async Task<int> RunAsync(string[] args, Terminal terminal, CancellationToken cancellation = default)
    {
        if (terminal.Ranks == Ranks.Alone && args.Contains(MpiJob.Flag) && !args.Contains("--help"))
            return RunOnRanks(args, terminal);

        var root = new RootCommand(
            "Exact derivatives of linear-recurrence models, in memory that does not grow with the sequence.");
        foreach (var command in Commands(terminal))
            root.Subcommands.Add(command);

        // Without this, a path that begins with @ would be read as a file of arguments.
        var parsed = root.Parse(
            args.Length == 0 ? ["--help"] : args, new ParserConfiguration { ResponseFileTokenReplacer = null });
        if (parsed.Action is System.CommandLine.Invocation.ParseErrorAction)
        {
            string help = parsed.CommandResult.Command == root
                ? "pgf --help"
                : $"pgf {parsed.CommandResult.Command.Name} --help";
            var error = parsed.UnmatchedTokens.Count > 0 ? parsed.Errors[^1] : parsed.Errors[0];
            string cause = parsed.UnmatchedTokens is [var first, ..]
                ? $"Unknown command or argument '{first}'."
                : error.Message.ReplaceLineEndings("").Replace('\t', ' ');
            return Report(terminal, $"{cause} See '{help}'.", BadInput);
        }

        try
        {
            var configuration = new InvocationConfiguration
            {
                Output = terminal.Out,
                Error = terminal.Error,
                EnableDefaultExceptionHandler = false,
                ProcessTerminationTimeout = null,
            };
            using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
            using var interruption = new Interruption(stop, grace: TimeSpan.FromSeconds(10));
            return await parsed.InvokeAsync(configuration, stop.Token);
        }
        catch (InputException error)
        {
            return Report(terminal, error.Message, BadInput);
        }
        catch (OperationCanceledException) when (terminal.Ranks.Failure is { } failure)
        {
            terminal.Error.Write(failure.Messages);
            return failure.Status;
        }
        catch (StoppedException stop)
        {
            return Report(terminal, stop.Message, Failure);
        }
        catch (OperationCanceledException)
        {
            return Report(terminal, "Cancelled. No output was replaced.", Failure);
        }
        catch (Exception error)
            when (error is DeviceException or IOException or UnauthorizedAccessException or OutOfMemoryException)
        {
            return Report(terminal, error.Message, Failure);
        }
        catch (Exception error)
        {
            return Report(
                terminal,
                $"This is a fault in Pgf. Please report it, with the following.{Environment.NewLine}{error}",
                Failure);
        }
    }

    /// <summary>Gives a command its work. Ctrl-C cancels the token.</summary>
    public static Command Does(this Command command, Action<ParseResult, CancellationToken> work)
    {
        command.SetAction((parsed, cancellation) => Task.Run(() => work(parsed, cancellation), CancellationToken.None));
        return command;
    }

    private static IEnumerable<Command> Commands(Terminal terminal) =>
    [
        .. Enum.GetValues<Derivative>().Select(derivative => DerivativeCommand.Create(derivative, terminal).WithMpi()),
        SensitivityCommand.Create(terminal).WithMpi(),
        SaliencyCommand.Create(terminal).WithMpi(),
        MutagenesisCommand.Create(terminal).WithMpi(),
        PredictCommand.Create(terminal).WithMpi(),
        TrainCommand.Create(terminal).WithMpi(),
        SignalsCommand.Create(terminal),
        DevicesCommand.Create(terminal),
        VerifyCommand.Create(terminal),
        ExperimentCommand.Create(terminal),
        ExperimentCommand.CreateTrial(terminal),
    ];

    private static int RunOnRanks(string[] args, Terminal terminal)
    {
        try
        {
            // MPI must be left on the thread that joined it, so this one waits.
            return MpiJob.Run(
                terminal,
                args.Contains("--quiet"),
                (shared, stop) => RunAsync(args, shared, stop).GetAwaiter().GetResult());
        }
        catch (InputException error)
        {
            return Report(terminal, error.Message, BadInput);
        }
    }

    private static int Report(Terminal terminal, string message, int status)
    {
        // A message may quote a file, whose control characters the terminal would obey.
        var shown = message.Select(letter => char.IsControl(letter) && !char.IsWhiteSpace(letter) ? '?' : letter);
        terminal.Error.WriteLine($"pgf: {string.Concat(shown)}");
        return status;
    }
}
