using System.Diagnostics;
using Pgf.Cli.Verification;
using Pgf.Emulator.Control;
using Pgf.Native.Checks;
using Pgf.Native.Cuda;
using Pgf.Tests.Cuda;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cli;

/// <summary>A process has one driver for good, so most of these start the command as a process of its own.</summary>
[Category("Emulator")]
[Platform("Linux")]
internal sealed class DeviceCommandTests
{
    private static readonly ReferenceCase Case = ReferenceCase.Named("selective-euler");

    private TemporaryFolder _folder;

    private static Dictionary<string, string> Emulator => PtxEmulator.EnvironmentWith();

    [SetUp]
    public void CreateFolder() => _folder = new TemporaryFolder();

    [TearDown]
    public void DeleteFolder() => _folder.Dispose();

    [Test]
    public void With_no_driver_auto_runs_on_the_cpu_and_cuda_names_the_driver_and_neither_needs_ManagedCuda()
    {
        Assume.That(Directory.Exists("/proc/driver/nvidia") || File.Exists("/dev/dxg"), Is.False, "There is a driver.");
        foreach (string file in Directory.GetFiles(AppContext.BaseDirectory, "*.dll").Append(
            Path.ChangeExtension(PgfCommand.Assembly, "runtimeconfig.json")))
        {
            File.Copy(file, _folder[Path.GetFileName(file)]);
        }

        File.Delete(_folder["ManagedCuda.dll"]);

        Start([], Jvp("auto"), _folder["pgf.dll"]).ShouldSucceed().Error.Should().BeEmpty();
        var refused = Start([], Jvp("cuda"), _folder["pgf.dll"]);
        var devices = Start([], ["devices"], _folder["pgf.dll"]).ShouldSucceed();

        RequireResults("auto");
        refused.Status.Should().Be(1);
        refused.Error.TrimEnd().Should().StartWith("pgf: The NVIDIA driver (libcuda.so.1) was not found.")
            .And.NotContain("\n");
        devices.Out.Should().Match("cpu *CPU*cuda *no GPU*Not usable: The NVIDIA driver (libcuda.so.1)*");
    }

    [Test]
    public void The_driver_alone_under_its_versioned_name_is_enough()
    {
        File.Copy(Path.Combine(PtxEmulator.Folder, "libcuda.so.1"), _folder["libcuda.so.1"]);
        // A toolkit on this machine must not be found either.
        Dictionary<string, string> driver = new() { ["LD_LIBRARY_PATH"] = _folder.Path, ["PGF_NVRTC"] = _folder.Path };

        Start(driver, Jvp("cuda:0")).ShouldSucceed().Error.Should().BeEmpty();
        var devices = Start(driver, ["devices"]).ShouldSucceed();

        RequireResults("cuda:0");
        devices.Out.Should().Match("*cuda:0  PTX emulator*An emulator for tests, not a GPU*built-in PTX*no NVRTC*")
            .And.NotContain("Not usable");
    }

    [Test]
    public void Two_processes_fill_one_cache_at_once_and_a_third_needs_no_compiler()
    {
        Dictionary<string, string> shared = new(Emulator) { [CudaOptions.CacheVariable] = _folder["cache"] };

        Parallel.ForEach(["cuda", "cuda:0"], device =>
        {
            Start(shared, Jvp(device)).ShouldSucceed().Error.Should().BeEmpty();
            RequireResults(device);
        });

        Directory.GetFiles(_folder["cache"]).Should().NotBeEmpty().And.NotContainMatch("*.new.*");
        Start(new(shared) { ["PTX_EMULATOR_NVRTC_FAILS"] = "1" }, Jvp("cuda")).ShouldSucceed().Error.Should().BeEmpty();
    }

    [Test]
    public void Auto_falls_back_to_the_cpu_with_a_warning()
    {
        var run = Start(PtxEmulator.EnvironmentWith((Setting.ComputeCapability, 61)), Jvp("auto")).ShouldSucceed();

        run.Error.Should().Match("pgf: warning: *CPU*compute capability 6.1*");
        RequireResults("auto");
    }

    [Test]
    public void Auto_takes_the_cpu_for_float64() =>
        Start(Emulator, [.. Jvp("auto"), "--precision", "f64"]).ShouldSucceed().Error.Should().BeEmpty();

    [TestCase("gpu", "f32", "Expected auto, cpu, cuda or cuda:N")]
    [TestCase("cuda:-1", "f32", "Expected auto, cpu, cuda or cuda:N")]
    [TestCase("cuda:", "f32", "Expected auto, cpu, cuda or cuda:N")]
    [TestCase("cuda", "f64", "f64 runs on the CPU only")]
    public void A_device_that_cannot_be_meant_is_refused(string device, string precision, string message) =>
        PgfCommand.Run([.. Jvp(device), "--precision", precision]).ShouldRefuse(message);

    [Test]
    public void Verify_checks_both_routes_times_the_gpu_and_says_that_it_is_an_emulator()
    {
        var run = Start(Emulator, ["verify", "--only", "scan, one step"]).ShouldSucceed();

        run.Out.Should().Match("*Result: passed*pgf-verify.txt*");
        File.ReadAllText(_folder["pgf-verify.txt"]).Should().Match(
            "Pgf verification report, format 1*PTX emulator*Built-in PTX, scans in one pass*scan, one step, Dual*"
            + "Built-in PTX, scans split in time*Compiled at run time, scans in one pass*"
            + "Compiled at run time, scans split in time*1 of 1 checks*on an emulator mean nothing*"
            + "Device memory*GB/s*Pinned transfers*Overlap*state updates/s*Result: passed*");
    }

    [Test]
    public void Verify_fails_on_a_lost_gpu_and_still_writes_its_report()
    {
        var run = Start(PtxEmulator.EnvironmentWith((Setting.LaunchesLeft, 0)), ["verify", "--only", "norm"]);

        run.Status.Should().Be(1);
        File.ReadAllText(_folder["pgf-verify.txt"]).Should().Match("*FAILED*norm*is lost*Result: * failed*");
    }

    [Test]
    [NonParallelizable]
    public void Verify_names_a_kernel_that_computes_wrongly()
    {
        PtxEmulator.Load();
        var report = new Report();
        KernelCheck[] checks = [KernelChecks.All.Single(check => check.Name == "scan, one step, Dual")];

        new Verifier(report, checks, new Progress<StepProgress>(), default)
        {
            Options = new() { UseNvrtc = false, Sources = GpuDeviceTests.Miscompiled() },
        }.Run("cuda");

        report.Failures.Should().Be(2);
        report.Brief.Should().Match("*FAILED scan, one step, Dual: the relative error is*").And.NotContain("Timings");
    }

    [Test]
    public void Verify_checks_the_cpu_against_its_own_float64() =>
        PgfCommand.Run("verify", "--device", "cpu", "--only", "norm", "--out", _folder["report.txt"])
            .ShouldSucceed().Out.Should().Match("*Device: CPU*checks are within*Result: passed*");

    private string[] Jvp(string device) =>
    [
        "jvp", Case.Operator, Case.InputPath, "--out", _folder[$"{device}.safetensors"], "--device", device,
        .. Case.Options.SelectMany(option => new[] { "--set", $"{option.Key}={option.Value}" }),
    ];

    private void RequireResults(string device) =>
        Case.Check(Derivative.Jvp, ReferenceCase.Load(_folder[$"{device}.safetensors"]));

    private PgfCommand Start(Dictionary<string, string> variables, string[] arguments, string? assembly = null)
    {
        var start = new ProcessStartInfo("dotnet", [assembly ?? PgfCommand.Assembly, .. arguments])
        {
            WorkingDirectory = _folder.Path,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        start.Environment.Remove(Device.ChoiceVariable);
        start.Environment.Remove("LD_LIBRARY_PATH");
        foreach (var (name, value) in variables)
            start.Environment[name] = value;
        using var process = Process.Start(start)!;
        var error = process.StandardError.ReadToEndAsync();
        string output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        return new(process.ExitCode, output, error.Result);
    }
}
