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
}
