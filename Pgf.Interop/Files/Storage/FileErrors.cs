namespace Pgf.Files;

/// <summary>Turns the system's errors into messages that name the user's path, the cause and a remedy.</summary>
internal static class FileErrors
{
    /// <summary>
    /// .NET reports a malformed path and a file that outgrows its limit as argument errors, and a pipe as unsupported.
    /// </summary>
    public static bool IsFromSystem(Exception error) =>
        error is IOException or UnauthorizedAccessException or ArgumentException or NotSupportedException;

    public static InputException Reading(string path, Exception error) => new(
        error switch
        {
            FileNotFoundException or DirectoryNotFoundException => $"{path} does not exist.",
            _ when Directory.Exists(path) => $"{path} is a folder. Expected a file.",
            UnauthorizedAccessException => $"Cannot read {path}: permission is denied.",
            NotSupportedException => $"{path} is a pipe, but Pgf reads it out of order. Save it to a file first.",
            ArgumentException => $"{Wording.Quote(path)} is not a valid path.",
            _ => $"Cannot read {path}: {error.Message}",
        },
        error);

    public static InputException Writing(string path, Exception error) => new(
        $"Cannot write {path}: " + error switch
        {
            FileNotFoundException or DirectoryNotFoundException => "its folder does not exist. Create it first.",
            _ when IsDiskFull(error) =>
                "the disk is full, or too small for the file. Free some space, or write elsewhere.",
            _ when IsReadOnly(error) => "its folder is read-only, or permission is denied. Write elsewhere.",
            PathTooLongException => "the name is too long.",
            ArgumentException => "it is not a valid path.",
            _ => error.Message,
        },
        error);

    /// <summary>Cleans up without hiding the error that made it necessary.</summary>
    public static void TryDelete(string path) => Try(() => File.Delete(path));

    /// <summary>Runs a step whose failure does no harm.</summary>
    public static void Try(Action step)
    {
        try
        {
            step();
        }
        catch (Exception error) when (IsFromSystem(error))
        {
        }
    }

    // On Unix an IOException carries errno: ENOSPC is 28, and EDQUOT 122 (69 on macOS). A failed reservation has no
    // code.
    private static bool IsDiskFull(Exception error) =>
        error is ArgumentOutOfRangeException
        || error.HResult is 28 or 122 or 69 or unchecked((int)0x80070070) or unchecked((int)0x80070027)
        || error.Message.Contains("allocation size", StringComparison.Ordinal);

    // EROFS is 30.
    private static bool IsReadOnly(Exception error) =>
        error is UnauthorizedAccessException || error.HResult is 30 or unchecked((int)0x80070013);
}
