using System.CommandLine;
using Pgf.Cli.Commands;

namespace Pgf.Cli.Mpi;

/// <summary>
/// A command under <c>--mpi</c>. Every rank runs it, and tells the leader how it ended. At the first failure the
/// leader drops its unfinished files, prints that one message, and ends the job.
/// </summary>
internal static class MpiJob
{
    public const string Flag = "--mpi";

    /// <summary>How long a failed rank waits for the leader to end the job, before it does so itself.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(1);

    private static readonly string[] SizeVariables = ["PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"];

    public static Command WithMpi(this Command command)
    {
        command.Options.Add(new Option<bool>(Flag)
        {
            Description = "Share the work among the ranks that mpirun started, with one device each.",
            Arity = ArgumentArity.Zero,
        });
        return command;
    }

    /// <param name="terminal">The process's own.</param>
    /// <param name="isQuiet">Whether to leave out the line on what was exchanged.</param>
    /// <param name="command">Runs the command on a terminal, where it reports errors, and returns its status.</param>
    public static int Run(Terminal terminal, bool isQuiet, Func<Terminal, CancellationToken, int> command)
    {
        using var stop = new CancellationTokenSource();
        using var interruption = new Interruption(stop, grace: TimeSpan.Zero);
        var ranks = new MpiRanks(new OpenMpi(), stop);
        if (WrongLauncher(ranks.Size, Environment.GetEnvironmentVariable) is { } refusal)
        {
            ranks.Leave();
            throw refusal;
        }

        int status = App.Failure;
        try
        {
            ranks.Seat = Seat.Take(ranks);
            terminal = terminal with { Ranks = ranks };
            status = ranks.Leads
                ? Lead(ranks, terminal, isQuiet, () => command(terminal, stop.Token))
                : Follow(ranks, terminal, silent => command(silent, stop.Token));
            if (status == App.Success)
                ranks.Leave();
        }
        catch (OperationCanceledException)
        {
            terminal.Error.Write(ranks.Failure?.Messages);
            status = ranks.Failure?.Status ?? App.Failure;
        }

        if (status != App.Success)
            ranks.Abort(status);
        return status;
    }

    /// <summary>
    /// Under another MPI's launcher each process finds itself alone, and all would do the whole job into one file.
    /// </summary>
    public static InputException? WrongLauncher(int worldSize, Func<string, string?> variable) => SizeVariables
        .Where(name => int.TryParse(variable(name), out int started) && started > worldSize)
        .Select(name => new InputException(
            $"{name} says that {variable(name)} processes were started, but Open MPI sees {worldSize}. Start pgf with "
            + "Open MPI's own mpirun, or with srun --mpi=pmix."))
        .FirstOrDefault();

    private static int Lead(MpiRanks ranks, Terminal terminal, bool isQuiet, Func<int> command)
    {
        if (command() is not App.Success and var status)
            return status;
        var outcomes = ranks.AwaitOutcomes();
        if (ranks.Failure is not null)
            throw new OperationCanceledException();
        foreach (var outcome in outcomes)
            terminal.Error.Write(outcome.Messages);
        long bytes = ranks.BytesSent + outcomes.Sum(outcome => outcome.BytesSent);
        if (!isQuiet && ranks.Size > 1)
            terminal.Out.WriteLine($"{ranks.Size:N0} ranks exchanged {bytes:N0} bytes.");
        return App.Success;
    }

    private static int Follow(MpiRanks ranks, Terminal terminal, Func<Terminal, int> command)
    {
        using var errors = new StringWriter();
        int status = command(terminal with { Out = TextWriter.Null, Error = errors, ShowsProgress = false });
        string messages = errors.ToString() is { Length: > 0 } text
            ? $"{text.TrimEnd()} (From rank {ranks.Rank}, on {Environment.MachineName}.){Environment.NewLine}"
            : "";
        ranks.Report(status, messages);
        if (status != App.Success)
        {
            Thread.Sleep(Patience);
            terminal.Error.Write(messages);
        }

        return status;
    }
}
