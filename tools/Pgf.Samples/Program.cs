namespace Pgf.Samples;

/// <summary>Runs a sample by name. The samples use nothing but the library's public API.</summary>
internal static class Program
{
    /// <summary>Each is given the arguments that follow its name.</summary>
    public static readonly SortedDictionary<string, Action<Device, TextWriter, string[]>> Samples = new()
    {
        ["attribution"] = PromptAttribution.Run,
        ["classifier"] = PhageClassifier.Run,
        ["generate"] = TextGeneration.Run,
        ["hessian-eigenvalue"] = (device, output, _) => HessianEigenvalue.Run(device, output),
        ["min-gru"] = (device, output, _) => MinGruSample.Run(device, output),
        ["on-gpu"] = (device, output, _) => OnGpu.Run(device, output),
        ["rank-variants"] = (device, output, _) => RankVariants.Run(device, output, root: ".", results: "."),
        ["streaming-jvp"] = (device, output, _) => StreamingJvp.Run(device, output),
        ["torch-benchmark"] = TorchBenchmark.Run,
        ["torch-network"] = (device, output, _) => TorchNetwork.Run(device, output),
    };

    private static int Main(string[] args)
    {
        if (args is not [var name, .. var rest] || !Samples.TryGetValue(name, out var sample))
        {
            Console.Error.WriteLine($"Name one sample: {string.Join(", ", Samples.Keys)}.");
            return 2;
        }

        try
        {
            using var device = name == "on-gpu" ? Device.Cuda() : Device.Best();
            sample(device, Console.Out, rest);
            return 0;
        }
        catch (Exception error) when (error is DeviceException or InputException or IOException)
        {
            Console.Error.WriteLine(error.Message);
            return 1;
        }
    }
}
