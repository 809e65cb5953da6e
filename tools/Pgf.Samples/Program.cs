namespace Pgf.Samples;

/// <summary>Runs a sample by name. The samples use nothing but the library's public API.</summary>
internal static class Program
{
    public static readonly SortedDictionary<string, Action<Device, TextWriter>> Samples = new()
    {
        ["hessian-eigenvalue"] = HessianEigenvalue.Run,
        ["min-gru"] = MinGruSample.Run,
        ["on-gpu"] = OnGpu.Run,
        ["rank-variants"] = (device, output) => RankVariants.Run(device, output, root: ".", results: "."),
        ["streaming-jvp"] = StreamingJvp.Run,
    };

    private static int Main(string[] args)
    {
        if (args is not [var name] || !Samples.TryGetValue(name, out var sample))
        {
            Console.Error.WriteLine($"Name one sample: {string.Join(", ", Samples.Keys)}.");
            return 2;
        }

        try
        {
            using var device = name == "on-gpu" ? Device.Cuda() : Device.Best();
            sample(device, Console.Out);
            return 0;
        }
        catch (DeviceException error)
        {
            Console.Error.WriteLine(error.Message);
            return 1;
        }
    }
}
