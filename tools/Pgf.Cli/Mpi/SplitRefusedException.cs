namespace Pgf.Cli.Mpi;

/// <summary>One sequence of this operator cannot be shared out. Every rank finds that on its own.</summary>
internal sealed class SplitRefusedException(string reason) : InputException(
    $"--mpi cannot split one sequence of this operator: {reason}. Give it a batch of several, or leave out --mpi.");
