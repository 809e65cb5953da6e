using Pgf.Bench.Measuring;
using Pgf.Scans;

namespace Pgf.Bench.Workloads;

/// <summary>
/// A scan of the catalogue, with inputs of a size that models use and a direction in each per-step one.
/// </summary>
/// <param name="Name">Its name in the catalogue.</param>
/// <param name="Shape">Its sizes, in words.</param>
/// <param name="StateSize">The state updates of one step, or zero if its speed is counted in steps.</param>
/// <param name="Tensors">Its inputs.</param>
internal sealed record Scan(string Name, string Shape, int StateSize, TensorSet Tensors)
{
    private const int Steps = 8192;
    private const int Channels = 256, States = 16;
    private const int Heads = 8, HeadWidth = 64;

    private Dictionary<string, string> Options { get; init; } = [];

    public static Scan Named(string name)
    {
        var draw = new Draw();
        TensorData Channelwise() => draw.Noise(1, Steps, Channels);
        TensorData Headwise() => draw.Noise(1, Steps, Heads, HeadWidth);
        TensorData LogDecays() => draw.Uniform(-0.1, -0.001, 1, Steps, Heads, HeadWidth);
        TensorData OfHeads(double low, double high) => draw.Uniform(low, high, 1, Steps, Heads);
        TensorData Short() => draw.Uniform(-0.1, 0.1, 1, Steps, Heads, HeadWidth);
        TensorData Complex() => draw.Noise(Channels, States, 2);

        // S4D-Lin: −½ + iπn.
        TensorData Poles(double scale) =>
            Draw.Filled(index => scale * (index % 2 == 0 ? -0.5 : Math.PI * (index / 2 % States)), Channels, States, 2);
        Scan Diagonal(TensorSet tensors) =>
            new(name, $"D = {Channels}, N = {States} complex", Channels * States, tensors);
        Scan Outer(TensorSet tensors, string query = "q")
        {
            (tensors[query], tensors["k"], tensors["v"]) = (Headwise(), Headwise(), Headwise());
            return new(name, $"H = {Heads}, K = V = {HeadWidth}", Heads * HeadWidth * HeadWidth, tensors);
        }

        return name switch
        {
            "selective" => Selective(smallSteps: true),
            "ssd" => Ssd(),
            "s4d" => Diagonal(new()
            {
                ["u"] = Channelwise(),
                ["delta"] = draw.Uniform(0.001, 0.1, Channels),
                ["A"] = Poles(1),
                ["B"] = Complex(),
                ["C"] = Complex(),
            }),
            "hyena" => Diagonal(new()
            {
                ["q"] = Channelwise(),
                ["k"] = Channelwise(),
                ["v"] = Channelwise(),
                ["log_poles"] = Poles(0.05),
                ["residues"] = Complex(),
                ["D"] = draw.Noise(Channels),
            }),
            "linear" => new(name, $"D = {Channels}", 0, new()
            {
                ["a"] = draw.Uniform(0.9, 1, 1, Steps, Channels),
                ["b"] = Channelwise(),
            }),
            "gla" => Outer(new() { ["g"] = LogDecays() }),
            "retention" or "linear-attention" => Outer(new()),
            "rwkv6" => Outer(new() { ["w"] = LogDecays(), ["u"] = draw.Noise(Heads, HeadWidth) }, query: "r"),
            "mlstm" => Outer(
                new() { ["i"] = draw.Noise(1, Steps, Heads), ["f"] = draw.Uniform(3, 6, 1, Steps, Heads) }),
            "gated-delta" => Outer(new() { ["g"] = OfHeads(-0.1, -0.001), ["beta"] = OfHeads(0, 1) }) with
            {
                Options = new() { ["normalize"] = "true" },
            },
            "rwkv7" => Outer(new() { ["w"] = LogDecays(), ["a"] = Short(), ["b"] = Short() }, query: "r"),
            "dag" => Dag(draw),
            "neural-ode" => NeuralOde(draw),
            _ => throw new CheckException($"The benchmark has no inputs for the scan '{name}'."),
        };
    }

    /// <summary>
    /// With A = −1…−16, and Mamba's usual steps or steps near 1, after which every state soon forgets.
    /// </summary>
    public static Scan Selective(bool smallSteps)
    {
        var draw = new Draw();
        var tensors = new SelectiveInputs
        {
            U = draw.Noise(1, Steps, Channels),
            Delta = smallSteps ? draw.SmallSteps(Steps, Channels) : draw.Noise(1, Steps, Channels),
            A = Draw.Filled(index => -1 - (index % States), Channels, States),
            B = draw.Noise(1, Steps, States),
            C = draw.Noise(1, Steps, States),
        };
        return new("selective", $"D = {Channels}, N = {States}", Channels * States, tensors)
        {
            Options = { ["delta_softplus"] = "true" },
        };
    }

    public static Scan Ssd()
    {
        var draw = new Draw();
        var tensors = new TensorSet
        {
            ["x"] = draw.Noise(1, Steps, Heads, HeadWidth),
            ["dt"] = draw.SmallSteps(Steps, Heads),
            ["A"] = draw.Uniform(-16, -1, Heads),
            ["B"] = draw.Noise(1, Steps, 1, HeadWidth),
            ["C"] = draw.Noise(1, Steps, 1, HeadWidth),
        };
        return new("ssd", $"H = {Heads}, P = N = {HeadWidth}", Heads * HeadWidth * HeadWidth, tensors)
        {
            Options = { ["dt_softplus"] = "true" },
        };
    }

    public PreparedCall Prepare(Device device, Derivative call, Precision precision = Precision.Float32)
    {
        var draw = new Draw();
        var tensors = TensorSet.Of(Tensors);
        foreach (var (name, tensor) in Tensors.Where(pair => pair.Value.Shape.ToArray().Any(size => size >= Steps)))
        {
            if (tensor.ElementType != ElementType.Float32)
                continue;
            tensors[name] = Stored(tensor, precision);
            if (call != Derivative.Run)
                tensors["tangent." + name] = Stored(draw.Uniform(-1, 1, [.. tensor.Shape]), precision);
        }

        return new(ScanCatalog.Open(Name, device, Options), call, tensors, new CallOptions { Precision = precision });
    }

    public Work Work(Derivative call) =>
        StateSize == 0 ? Measuring.Work.Steps(Steps) : Measuring.Work.Updates((double)Steps * StateSize, call);

    public static TensorData Stored(TensorData tensor, Precision precision)
    {
        if (precision == Precision.Float32)
            return tensor;
        var bytes = new byte[tensor.Count * sizeof(ushort)];
        tensor.Read(0, bytes, precision.StorageType());
        return TensorData.FromBytes(bytes, precision.StorageType(), tensor.Shape);
    }

    /// <summary>Each node, which counts as a step, has two parents among the 64 before it.</summary>
    private static Scan Dag(Draw draw)
    {
        var random = new Random(1);
        int[] edges = [.. Enumerable.Range(2, 2 * (Steps - 1)).Select(edge => edge / 2)
            .SelectMany(child => new[] { random.Next(Math.Max(0, child - 64), child), child })];
        return new("dag", $"D = {Channels}, two parents a node", 0, new()
        {
            ["edges"] = TensorData.From(edges, edges.Length / 2, 2),
            ["a"] = draw.Uniform(-0.5, 0.5, edges.Length / 2, Channels),
            ["b"] = draw.Noise(Steps, Channels),
        });
    }

    private static Scan NeuralOde(Draw draw) => new("neural-ode", "S = 32, U = 8, 64 hidden", 0, new()
    {
        ["u"] = draw.Noise(1, Steps, 8),
        ["delta"] = draw.Uniform(0.001, 0.003, 1, Steps),
        ["h0"] = draw.Noise(1, 32),
        ["W1"] = draw.Uniform(-0.15, 0.15, 64, 32 + 8),
        ["b1"] = draw.Uniform(-0.15, 0.15, 64),
        ["W2"] = draw.Uniform(-0.12, 0.12, 32, 64),
        ["b2"] = draw.Uniform(-0.12, 0.12, 32),
    });
}
