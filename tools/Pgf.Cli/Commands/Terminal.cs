using Pgf.Cli.Mpi;

namespace Pgf.Cli.Commands;

/// <summary>
/// Where a command writes: results to <paramref name="Out"/>, and messages and progress to <paramref name="Error"/>.
/// </summary>
/// <param name="Out">Standard output.</param>
/// <param name="Error">Standard error.</param>
/// <param name="ShowsProgress">Whether standard error is a terminal, on which a line can be redrawn.</param>
internal sealed record Terminal(TextWriter Out, TextWriter Error, bool ShowsProgress = false)
{
    /// <summary>The processes that run the command, and share this terminal.</summary>
    public Ranks Ranks { get; init; } = Ranks.Alone;

    /// <summary>The time between lines of progress where standard error is a file, such as a job's log.</summary>
    public TimeSpan LogInterval { get; init; } = TimeSpan.FromSeconds(30);

    /// <summary>Whether only errors are printed: under <c>--quiet</c>, and on every rank but the leader.</summary>
    public bool IsQuiet => Out == TextWriter.Null || !Ranks.Leads;
}
