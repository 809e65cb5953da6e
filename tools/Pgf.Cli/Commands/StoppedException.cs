namespace Pgf.Cli.Commands;

/// <summary>A cancellation after which the command kept its work, as the message says.</summary>
internal sealed class StoppedException(string message) : OperationCanceledException(message);
