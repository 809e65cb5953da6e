using System.Runtime.InteropServices;
using Pgf.Native;
using Pgf.Native.Checks;
using Pgf.Native.Cpu;
using Pgf.Native.Cuda;

namespace Pgf.Cli.Verification;

/// <summary>Runs the kernel checks on a device, by each route that its kernels can take, and reports on them.</summary>
internal sealed class Verifier(
    Report report, KernelCheck[] checks, IProgress<StepProgress> progress, CancellationToken cancellation)
{
    public CudaOptions Options { get; init; } = new();

    /// <exception cref="DeviceException">The device that was named cannot be opened.</exception>
    public void Run(string name)
    {
        report.Line($"Pgf {typeof(Device).Assembly.GetName().Version!.ToString(3)}, "
            + $"{RuntimeInformation.FrameworkDescription}, {RuntimeInformation.OSDescription}, "
            + $"{RuntimeInformation.ProcessArchitecture}");
        var options = Options with { Warn = warning => report.Line($"  Warning: {warning}") };
        using var device = Device.Open(name == "auto" ? FirstGpuOrCpu() : name, threads: null, options);
        if (device.Backend is CudaBackend gpu)
        {
            VerifyGpu(device, gpu);
        }
        else
        {
            report.Line($"Device: {device.Name}");
            Compare("Kernels in float32", device.Backend, checks);
        }

        report.Line(report.Failures == 0 ? "Result: passed" : $"Result: {report.Failures} failed");
    }

    private string FirstGpuOrCpu()
    {
        var gpus = Gpus.Find(out string absence);
        if (gpus.FirstOrDefault(gpu => gpu.Problem is null) is { } usable)
            return $"cuda:{usable.Index}";
        report.Line($"No GPU is verified. {(gpus is [var first, ..] ? $"{first.Label}: {first.Problem}" : absence)}");
        return "cpu";
    }

    private void VerifyGpu(Device device, CudaBackend gpu)
    {
        report.Line($"Device: {gpu.Gpu.Label}");
        report.Line(gpu.Gpu.Summary);
        report.Line($"Kernels: {gpu.Route}.");
        KernelCheck[] scans = [.. checks.Where(check => check.Name.Contains("scan", StringComparison.Ordinal))];
        foreach (bool specialised in gpu.Kernels.Specialises ? [false, true] : (bool[])[false])
        {
            string route = specialised ? "Compiled at run time" : "Built-in PTX";
            CompareForm($"{route}, scans in one pass", specialised, ScanForm.OnePass, checks);
            CompareForm($"{route}, scans split in time", specialised, ScanForm.TimeSplit, scans);
        }

        if (report.Failures == 0)
            Time(device, gpu);

        void CompareForm(string title, bool specialised, ScanForm form, KernelCheck[] chosen)
        {
            if (chosen.Length == 0)
                return;
            using var variant = new CudaBackend(
                gpu.Gpu.Index, gpu.Options with { UseNvrtc = specialised, ScanForm = form });
            Compare(title, variant, chosen);
            if (variant.Kernels.Fallbacks > 0)
                report.Failure($"NVRTC: {variant.Kernels.Fallbacks} kernels did not compile, and ran from the PTX.");
        }
    }

    private void Compare(string title, Backend device, KernelCheck[] chosen)
    {
        using var reference = new CpuBackend(threads: 1);
        report.Detail("");
        report.Line($"{title}, against the CPU in float64:");
        List<double> passed = [];
        foreach (var (index, check) in chosen.Index())
        {
            cancellation.ThrowIfCancellationRequested();
            progress.Report(new StepProgress(index, chosen.Length));
            try
            {
                double error = check.Error(device, reference);
                if (error <= KernelCheck.Tolerance)
                {
                    passed.Add(error);
                    report.Detail($"  {error:0.0e+00}  {check.Name}");
                }
                else
                {
                    report.Failure($"{check.Name}: the relative error is {error:0.0e+00}.");
                }
            }
            catch (DeviceException error)
            {
                // After a fault every later check would fail with the same message.
                report.Failure($"{check.Name}, and the checks after it were not run: {error.Message}");
                break;
            }
        }

        report.Line($"  {passed.Count} of {chosen.Length} checks are within {KernelCheck.Tolerance:0e0}; "
            + $"their largest relative error is {passed.DefaultIfEmpty().Max():0.0e0}.");
    }

    private void Time(Device device, CudaBackend gpu)
    {
        report.Detail("");
        report.Line(gpu.Gpu.IsEmulator
            ? "Timings, which on an emulator mean nothing:"
            : "Timings, each the best of three after a warm-up:");
        try
        {
            foreach (string line in new Timings(device, gpu).Measure())
            {
                report.Line($"  {line}");
                cancellation.ThrowIfCancellationRequested();
            }
        }
        catch (DeviceException error)
        {
            report.Failure($"timing: {error.Message}");
        }
    }
}
