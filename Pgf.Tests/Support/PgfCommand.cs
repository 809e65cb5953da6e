using System.Globalization;
using Pgf.Cli.Commands;

namespace Pgf.Tests.Support;

/// <summary>What a run of the <c>pgf</c> command returned and printed.</summary>
internal sealed record PgfCommand(int Status, string Out, string Error)
{
    /// <summary>The built command, for a test that needs a process of its own: run it with <c>dotnet</c>.</summary>
    public static string Assembly => typeof(App).Assembly.Location;

    /// <summary>Runs the command in this process.</summary>
    public static PgfCommand Run(params string[] args)
    {
        using StringWriter output = new(), error = new();
        int status = App.RunAsync(args, new Terminal(output, error)).GetAwaiter().GetResult();
        return new(status, output.ToString(), error.ToString());
    }

    /// <summary>
    /// Runs the command in a process of its own, and returns its peak resident memory as GNU time has it.
    /// </summary>
    public static long PeakBytes(params string[] args)
    {
        const string Time = "/usr/bin/time";
        if (!OperatingSystem.IsLinux() || !File.Exists(Time))
            Assert.Ignore($"This needs GNU time at {Time}.");
        string printed = Shell.Run(Repository.Root, null, [Time, "-f", "%M", "dotnet", Assembly, .. args]);
        return 1024 * long.Parse(printed.TrimEnd().Split('\n')[^1], CultureInfo.InvariantCulture);
    }

    public PgfCommand ShouldSucceed()
    {
        Status.Should().Be(0, $"it printed: {Error}");
        return this;
    }

    /// <summary>Requires exit status 2 and one line that holds each of the parts.</summary>
    public void ShouldRefuse(params string[] parts)
    {
        Status.Should().Be(2, $"it printed: {Error}");
        Error.TrimEnd().Should().NotContain("\n").And.ContainAll(parts);
    }
}
