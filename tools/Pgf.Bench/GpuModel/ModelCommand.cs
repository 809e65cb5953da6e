using System.CommandLine;
using Pgf.Bench.GpuModel.Machine;
using Pgf.Native.Cuda;

namespace Pgf.Bench.GpuModel;

/// <summary>Prints the model of each workload's launches, and then the figures beside their targets.</summary>
internal static class ModelCommand
{
    private const string Columns = "Kernel | Launches | Registers | Spilled B | Shared KB | Warps | Resident | Waves "
        + "| M instructions | Issue % | Memory MB | Conflicts % | Load to use | Exposed % | Bound | µs";

    public static Command Create()
    {
        var names = new Argument<string[]>("WORKLOAD") { Description = "By default, all." }
            .AcceptOnlyFromAmong([.. TunedWorkloads.All.Select(workload => workload.Name)]);
        var cuda = new Option<int>("--cuda") { Description = "12 or 13.", DefaultValueFactory = _ => 13 };
        var emulator = new Option<string>("--emulator") { DefaultValueFactory = _ => "artifacts/emulator" };
        var mix = new Option<bool>("--mix") { Description = "Add each kernel's commonest opcodes." };
        var command = new Command("model", "Models an RTX 4090 from machine code and the emulator's counts.")
        {
            names, cuda, emulator, mix,
        };
        command.SetAction(parsed => Failures.Report(() =>
        {
            var toolkit = CudaToolkit.Find(parsed.GetValue(cuda)) ?? throw new DeviceException(
                $"{CudaToolkit.Variable} names no folder of NVIDIA's compilers. Run ./build.sh --target Model.");
            string[] chosen = parsed.GetValue(names) ?? [];
            Write(
                new Profiler(toolkit, parsed.GetRequiredValue(emulator)),
                TunedWorkloads.All.Where(workload => chosen.Length == 0 || chosen.Contains(workload.Name)),
                parsed.GetValue(mix));
            return 0;
        }));
        return command;
    }

    private static void Write(Profiler profiler, IEnumerable<Workload> workloads, bool withMix)
    {
        using (var device = profiler.Open())
        {
            Console.WriteLine("**A model of an RTX 4090, not a measurement.** It leaves out the transfers over PCIe.");
            Console.WriteLine($"The kernels are {((CudaBackend)device.Backend).Route}, and assembled by its ptxas.");
        }

        List<string> figures = [];
        foreach (var workload in workloads)
        {
            var launches = profiler.Model(workload.Run);
            Console.WriteLine($"\n### {workload.Name}: {workload.Title}\n");
            WriteHeader(Columns + (withMix ? " | Opcodes, %" : ""));
            foreach (var alike in launches.GroupBy(one => (one.Kernel, one.Warps, one.Sample.WarpInstructions)))
                Console.WriteLine(Row(alike.First(), alike.Count()) + (withMix ? $" {Mix(alike.First())} |" : ""));
            Console.WriteLine($"\nLaunches: {launches.Count}, in {1e6 * launches.Sum(one => one.Seconds):N0} µs.");

            var counted = launches.FindAll(launch => workload.Kernels.Any(launch.Kernel.Contains));
            figures.AddRange(
                from figure in workload.Figures
                let value = Math.Round(figure.Of(counted), 2)
                select $"| {workload.Name} | {figure.Name} | {value:#,0.##} | {figure.Target.Verdict(value)} |");
        }

        Console.WriteLine("\n### Modelled figures\n");
        WriteHeader("Workload | Figure | Model | Target");
        figures.ForEach(Console.WriteLine);
    }

    private static void WriteHeader(string columns) =>
        Console.WriteLine($"| {columns} |\n|{string.Concat(columns.Split('|').Select(_ => "---|"))}");

    private static string Row(LaunchModel one, int count) =>
        $"| `{one.Kernel}` | {count} | {one.Resources.Registers} | {one.Resources.SpilledBytes} "
        + $"| {one.Sample.SharedBytes / 1024.0:F0} | {one.Warps:N0} | {one.ResidentWarps} | {one.Waves:F2} "
        + $"| {one.Instructions / 1e6:N0} | {100 * one.IssueRate:F0} | {one.MemoryBytes / 1e6:F0} "
        + $"| {100 * one.BankConflicts / Math.Max(1, one.SharedRequests):F0} | {one.Warp.LoadToUse} "
        + $"| {100 * one.Warp.ExposedCycles / one.Warp.Cycles:F0} | {one.Bound.Name} | {1e6 * one.Seconds:N0} |";

    private static string Mix(LaunchModel launch) =>
        string.Join(", ", launch.Mix.Take(12).Select(one => $"{one.Opcode} {100 * one.Share:F0}"));
}
