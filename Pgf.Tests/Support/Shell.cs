using System.Diagnostics;

namespace Pgf.Tests.Support;

/// <summary>Runs another program.</summary>
internal static class Shell
{
    /// <summary>Requires exit status 0, and returns all that the program printed.</summary>
    public static string Run(string folder, IReadOnlyDictionary<string, string>? environment, params string[] command)
    {
        var start = new ProcessStartInfo(command[0], command[1..])
        {
            WorkingDirectory = folder,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        foreach (var (name, value) in environment ?? new Dictionary<string, string>())
            start.Environment[name] = value;
        using var process = Process.Start(start)!;
        var errors = process.StandardError.ReadToEndAsync();
        string printed = process.StandardOutput.ReadToEnd() + errors.Result;
        process.WaitForExit();
        process.ExitCode.Should().Be(0, "{0} printed: {1}", string.Join(' ', command), printed);
        return printed;
    }
}
