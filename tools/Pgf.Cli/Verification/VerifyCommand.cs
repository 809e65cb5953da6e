using System.CommandLine;
using System.Text;
using Pgf.Cli.Commands;
using Pgf.Files;
using Pgf.Native.Checks;

namespace Pgf.Cli.Verification;

/// <summary><c>pgf verify</c>: every kernel against the CPU, a few timings, and a report to attach to a bug.</summary>
internal static class VerifyCommand
{
    public static Command Create(Terminal terminal)
    {
        var device = new Option<string>("--device")
        {
            Description = "The device to verify. auto takes the first GPU if there is one, even a faulty one.",
            HelpName = "auto|cpu|cuda[:N]",
            DefaultValueFactory = _ => "auto",
        };
        var output = new Option<string>("--out")
        {
            Description = "The report to write.",
            HelpName = "FILE",
            DefaultValueFactory = _ => "pgf-verify.txt",
        };
        var only = new Option<string>("--only")
        {
            Description = "Run only the checks whose names hold this text, such as scan.",
            HelpName = "TEXT",
        };
        var command = new Command("verify", "Check every kernel against the CPU, time the GPU, and write a report.")
        {
            device, output, only,
        };
        return command.Does((parsed, cancellation) =>
        {
            string path = parsed.GetRequiredValue(output);
            var checks = Select(parsed.GetValue(only) ?? "");
            using var file = AtomicFile.Create(path);
            var report = new Report();
            using (var progress = new ProgressLine(terminal, command.Name))
                new Verifier(report, checks, progress, cancellation).Run(parsed.GetRequiredValue(device));
            file.Stream.Write(Encoding.UTF8.GetBytes(report.Full));
            file.Commit();
            terminal.Out.WriteLine($"{report.Brief}The report is {path}.");
            if (report.Failures > 0)
                throw new DeviceException($"The device failed verification. Please attach {path} to a bug report.");
        });
    }

    private static KernelCheck[] Select(string text)
    {
        KernelCheck[] checks =
            [.. KernelChecks.All.Where(check => check.Name.Contains(text, StringComparison.OrdinalIgnoreCase))];
        var kinds = KernelChecks.All.Select(check => check.Name.Split(',')[0]).Distinct();
        return checks.Length > 0
            ? checks
            : throw new InputException($"No check is named {Wording.Quote(text)}. Try: {string.Join(", ", kinds)}.");
    }
}
