namespace Pgf.Cli.Mpi;

/// <summary>An unfinished output, which the leader has created and to which the other ranks add their parts.</summary>
internal static class SharedFile
{
    /// <summary>Opens it, and says what is needed if this rank cannot.</summary>
    public static T Open<T>(string output, Func<T> open)
    {
        try
        {
            return open();
        }
        catch (InputException error)
        {
            throw new InputException(
                $"{output} must lie on a file system that all ranks share. {error.Message}", error);
        }
    }
}
