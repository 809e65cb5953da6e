using System.Diagnostics;
using Pgf.Emulator.Control;
using Pgf.Native.Cuda.Compilation;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda;

internal sealed class CrashGuardTests
{
    private const int Interrupt = 2, Kill = 9, Terminate = 15;

    [Test]
    public void A_compilation_that_is_under_way_or_over_is_no_crash()
    {
        using var folder = new TemporaryFolder();

        Parallel.For(0, 200, _ =>
        {
            using (new CrashGuard(folder.Path, "kernel"))
                CrashGuard.FindCrash(folder.Path, "kernel").Should().BeNull();
        });

        Directory.GetFiles(folder.Path).Should().BeEmpty();
    }

    [Test]
    [Category("Emulator")]
    public void A_kernel_whose_compilation_killed_a_process_runs_from_the_committed_ptx_after_that()
    {
        using var folder = new TemporaryFolder();

        Verify(folder, Kill).Status.Should().NotBe(0);
        string printed = Verify(folder, Kill).Printed;

        string record = Directory.GetFiles(folder["cache"]).Single();
        printed.Should().Match($"*runs from the slower built-in PTX*died*delete {record}*1 of 1 checks are within*");
    }

    [Test]
    [Category("Emulator")]
    public void A_run_that_is_interrupted_in_a_compilation_blames_no_kernel([Values(Interrupt, Terminate)] int signal)
    {
        using var folder = new TemporaryFolder();

        Verify(folder, signal).Status.Should().NotBe(0);

        Directory.GetFiles(folder["cache"]).Should().BeEmpty();
    }

    /// <summary>Checks one kernel in a process whose compiler raises a signal.</summary>
    private static (int Status, string Printed) Verify(TemporaryFolder folder, int signal)
    {
        PtxEmulator.Load();
        // A shell's background job ignores SIGINT, and so would the child.
        var start = new ProcessStartInfo(
            "env",
            [
                "--default-signal", "dotnet", PgfCommand.Assembly, "verify", "--device", "cuda",
                "--only", "log-softmax, Fan", "--out", folder["report.txt"],
            ])
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        foreach (var (name, value) in PtxEmulator.EnvironmentWith((Setting.NvrtcSignal, signal)))
            start.Environment[name] = value;
        (start.Environment["PGF_KERNEL_CACHE"], start.Environment["PGF_NVRTC"]) = (folder["cache"], PtxEmulator.Folder);
        using var process = Process.Start(start)!;
        var errors = process.StandardError.ReadToEndAsync();
        string printed = process.StandardOutput.ReadToEnd() + errors.Result;
        process.WaitForExit();
        return (process.ExitCode, printed);
    }
}
