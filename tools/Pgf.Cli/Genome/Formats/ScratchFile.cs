namespace Pgf.Cli.Genome.Formats;

/// <summary>A private temporary file that goes when it is closed.</summary>
internal static class ScratchFile
{
    public static FileStream Create()
    {
        var path = Path.GetTempFileName();
        if (OperatingSystem.IsWindows())
            return new(path, FileMode.Open, FileAccess.ReadWrite, FileShare.None, 1 << 16, FileOptions.DeleteOnClose);

        // Without a name, the file also goes when the process is killed.
        var file = new FileStream(path, FileMode.Open, FileAccess.ReadWrite, FileShare.None, 1 << 16);
        File.Delete(path);
        return file;
    }
}
