using System.Diagnostics;
using System.Text.RegularExpressions;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cli.Mpi;

/// <summary>A job of <c>mpirun</c> on this machine, over shared memory only.</summary>
internal sealed partial class MpiRun : IDisposable
{
    private const string Confined = "--host localhost --oversubscribe --bind-to none --mca pml ob1 "
        + "--mca btl self,vader --mca mpi_yield_when_idle 1";

    /// <summary>
    /// Keeps the launcher itself to loopback, and leaves out its notice of an abort, in whose place it sometimes prints
    /// an error of its own. That of Open MPI 5 refuses these options.
    /// </summary>
    private const string BeforeVersion5 = " --mca oob_tcp_if_include lo --mca plm isolated --quiet";

    private readonly Process _process;
    private readonly Task<string> _output;
    private readonly Task<string> _error;

    /// <summary>Starts a program, with the launcher's options before it. Without mpirun, the test is skipped.</summary>
    public MpiRun(IEnumerable<string> arguments)
    {
        string[] folders = (Environment.GetEnvironmentVariable("PATH") ?? "").Split(Path.PathSeparator);
        string? launcher = folders.Select(folder => Path.Combine(folder, "mpirun")).FirstOrDefault(File.Exists);
        if (launcher is null)
            Assert.Ignore("Install Open MPI (openmpi-bin on Debian) to run this test.");
        string[] root = Environment.IsPrivilegedProcess ? ["--allow-run-as-root"] : [];
        bool isOld = Shell.Run(Repository.Root, null, [launcher, "--version"]).Contains(") 4.");
        string[] options = (Confined + (isOld ? BeforeVersion5 : "")).Split(' ');
        _process = Process.Start(new ProcessStartInfo(launcher, [.. options, .. root, .. arguments])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        })!;
        (_output, _error) = (_process.StandardOutput.ReadToEndAsync(), _process.StandardError.ReadToEndAsync());
    }

    public bool HasEnded => _process.HasExited;

    public static string[] Pgf(params string[] args) => ["dotnet", PgfCommand.Assembly, .. args, "--mpi"];

    public static PgfCommand Run(int size, params string[] args)
    {
        using var job = new MpiRun(["-np", $"{size}", .. Pgf(args)]);
        return job.Finish();
    }

    public PgfCommand Finish()
    {
        _process.WaitForExit(TimeSpan.FromMinutes(3)).Should().BeTrue("the job should end");
        return new(_process.ExitCode, _output.Result, LauncherNotice().Replace(_error.Result, ""));
    }

    public void Dispose()
    {
        _process.Kill(entireProcessTree: true);
        _process.Dispose();
    }

    /// <summary>What Open MPI prints itself, between two rules, when a job fails. Version 5 adds a NUL.</summary>
    [GeneratedRegex(@"^-{20,}$.*?^-{20,}\n\0?", RegexOptions.Multiline | RegexOptions.Singleline)]
    private static partial Regex LauncherNotice();
}
