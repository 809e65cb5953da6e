using System.Diagnostics;
using System.Globalization;
using TorchSharp;

namespace Pgf.Samples;

/// <summary>
/// Times the forward and backward pass of <see cref="TorchNetwork"/>, with Pgf's scan and with torch's loop. Each
/// row runs in a process of its own, so that it has its own peak of memory.
/// </summary>
internal static class TorchBenchmark
{
    private const int Batch = 4, Features = 64, Channels = 256, States = 16, Passes = 3;

    /// <summary>The arguments are the lengths to try.</summary>
    public static void Run(Device device, TextWriter output, string[] args)
    {
        if (args is [("pgf" or "loop") and var scan, var steps])
        {
            output.WriteLine(Measure(device, scan, int.Parse(steps, CultureInfo.InvariantCulture)));
            return;
        }

        if (args.FirstOrDefault(text => !int.TryParse(text, out int length) || length < 1) is { } wrong)
            throw new InputException($"'{wrong}' is not a length. Expected whole numbers above 0.");
        output.WriteLine($"{device.Name}; batch {Batch}, {Channels} channels, {States} states; best of {Passes}");
        output.WriteLine("| Length | Scan | ms a pass | Peak MB | MB before the first pass |\n|---|---|---|---|---|");
        foreach (string length in args is [] ? ["1024", "4096"] : args)
        {
            foreach (string row in (string[])["pgf", "loop"])
            {
                using var child = Process.Start(
                    "dotnet", [typeof(TorchBenchmark).Assembly.Location, "torch-benchmark", row, length]);
                child.WaitForExit();
                if (child.ExitCode != 0)
                    throw new IOException($"The row for {row} at length {length} ended with status {child.ExitCode}.");
            }
        }
    }

    private static string Measure(Device device, string scan, int length)
    {
        torch.manual_seed(1);
        torch.set_num_threads(Environment.ProcessorCount);
        using var network = new TorchNetwork(device, Features, Channels, States) { UsesLoop = scan == "loop" };
        using var x = torch.randn(Batch, length, Features);
        long before = Environment.WorkingSet;

        // The passes of the first two seconds only warm up the JIT and the allocators.
        for (var warming = Stopwatch.StartNew(); warming.Elapsed.TotalSeconds < 2;)
            Pass();
        double best = Enumerable.Range(0, Passes).Min(_ => Pass());
        using var process = Process.GetCurrentProcess();
        return $"| {length} | {scan} | {best:F0} | {process.PeakWorkingSet64 / 1e6:F0} | {before / 1e6:F0} |";

        double Pass()
        {
            var watch = Stopwatch.StartNew();
            using (torch.NewDisposeScope())
            {
                network.zero_grad();
                network.call(x).square().mean().backward();
            }

            return watch.Elapsed.TotalMilliseconds;
        }
    }
}
