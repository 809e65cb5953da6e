using Pgf.Execution;

namespace Pgf.Cli.Mpi;

/// <summary>One rank's share of a call. Every rank makes and runs its own.</summary>
internal interface ISplit
{
    /// <summary>
    /// The results that this rank has a part of: some steps of one that has a time axis, and a term of any other.
    /// </summary>
    IEnumerable<Result> Results { get; }

    /// <summary>Computes those parts, each into the tensor that the function gives for it, if it gives one.</summary>
    void Run(Func<Result, TensorData?> destination);
}
