using System.Runtime;
using Pgf.Cli.Mpi;

namespace Pgf.Cli;

/// <summary>
/// Has a second core compile the methods that the command's last run needed, before they are called. A short run
/// spends half its time in the JIT otherwise.
/// </summary>
/// <remarks>
/// The runtime rewrites a profile in place, and trusts what it reads. So a run takes the profile away under a name of
/// its own, and renames its new one back: runs at once never share a file, and one that crashes leaves none behind.
/// </remarks>
internal sealed class JitProfile(string shared, string own) : IDisposable
{
    /// <summary>The others' kernels vary with their operator, so that a last run is a poor guide.</summary>
    private static readonly string[] Commands = ["sensitivity", "saliency", "mutagenesis", "predict"];

    /// <summary>Returns null where no profile is used, as when the user's cache cannot be written.</summary>
    public static JitProfile? Start(string[] args)
    {
        if (args is not [var command, ..] || !Commands.Contains(command) || args.Contains(MpiJob.Flag))
            return null;
        string folder = Path.Combine(CacheRoot(), "pgf", "jit"), name = $"{command}.{Guid.NewGuid():N}";
        if (!Path.IsPathRooted(folder) || !Succeeds(() => Directory.CreateDirectory(folder)))
            return null;
        string shared = Path.Combine(folder, command), own = Path.Combine(folder, name);
        Succeeds(() => File.Move(shared, own));
        ProfileOptimization.SetProfileRoot(folder);
        ProfileOptimization.StartProfile(name);
        Succeeds(() => File.Delete(own));
        return new(shared, own);
    }

    public void Dispose()
    {
        // This ends the recording, and writes it.
        ProfileOptimization.StartProfile(null);
        if (!Succeeds(() => File.Move(own, shared, overwrite: true)))
            Succeeds(() => File.Delete(own));
    }

    private static string CacheRoot() => OperatingSystem.IsWindows()
        ? Environment.GetFolderPath(Environment.SpecialFolder.LocalApplicationData)
        : Environment.GetEnvironmentVariable("XDG_CACHE_HOME") is { Length: > 0 } chosen
            ? chosen
            : Path.Combine(Environment.GetFolderPath(Environment.SpecialFolder.UserProfile), ".cache");

    /// <summary>A command needs no profile, so no failure here is worth a message.</summary>
    private static bool Succeeds(Action action)
    {
        try
        {
            action();
            return true;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }
}
