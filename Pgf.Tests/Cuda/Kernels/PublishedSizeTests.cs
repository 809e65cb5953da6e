using Pgf.Emulator.Control;
using Pgf.Graphs;
using Pgf.Models;
using Pgf.Native;
using Pgf.Planning;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

/// <summary>
/// A JVP of one sequence at the default tile, on a card of 24 GB. Only a block of each launch is run.
/// </summary>
internal sealed class PublishedSizeTests : EmulatedKernelFixture
{
    private const int Width = 768, Channels = 2 * Width, Vocabulary = 50_280;

    [TestCase(false, 8)]
    [TestCase(true, 10)]
    public void A_model_of_130_million_weights_has_a_long_tile_and_a_full_scan(bool isMamba2, int mostLaunches)
    {
        using var sampling = PtxEmulator.With(Setting.ProfiledBlocks, 1);
        using var device = OpenCard();
        using Model whole = Stack(device, isMamba2, 24, Vocabulary), one = Stack(device, isMamba2, 1, 8);
        int tile = DefaultTile(whole);

        var launches = LaunchesOfATile(one, tile);

        TestContext.Out.WriteLine($"{tile} steps: {string.Join(", ", launches.Select(Describe))}");
        tile.Should().BeGreaterThanOrEqualTo(2048);
        launches.Where(launch => launch.Kernel.Contains("scan")).Max(Warps).Should().BeGreaterThanOrEqualTo(768);
        launches.SkipLast(2).Should().HaveCountLessThanOrEqualTo(mostLaunches, "two are the final norm and the head");
    }

    [Test]
    public void The_papers_layer_takes_at_most_five_launches()
    {
        using var sampling = PtxEmulator.With(Setting.ProfiledBlocks, 1);
        using var device = OpenCard();
        using var layer = Model.FromWeights(new InitialWeights(1).PgfLayer(256), device);

        var launches = LaunchesOfATile(layer, DefaultTile(layer));

        TestContext.Out.WriteLine($"{DefaultTile(layer)} steps: {string.Join(", ", launches.Select(Describe))}");
        launches.Count.Should().BeInRange(1, 5);
        launches.Where(launch => launch.Kernel.Contains("scan")).Max(Warps).Should().BeGreaterThanOrEqualTo(1024);
    }

    private static long Warps(LaunchProfile launch) => launch.Blocks * launch.BlockWarps;

    private static string Describe(LaunchProfile launch) => $"{launch.Kernel} ({Warps(launch)} warps)";

    private static TensorData Zeros(params long[] shape) => TensorData.Generate<float>((_, all) => all.Clear(), shape);

    private static int DefaultTile(Model model)
    {
        var inputs = new TensorSet { [model.Architecture.InputName] = Zeros(1 << 20, model.InputWidth) };
        var plan = new Plan(
            model.Build(new GraphSource(inputs, model.Weights)), JetKind.Dual, default, input => !input.IsWeight, null);
        return new KernelSchedule(plan, model.Device.Backend, long.MaxValue, null).Passes[0].Layout.Steps;
    }

    private static List<LaunchProfile> LaunchesOfATile(Model model, int tile)
    {
        var x = new TensorSet { [model.Architecture.InputName] = Zeros(tile, model.InputWidth) };
        using var flow = model.StartJvp(options: new() { TileSteps = tile });
        flow.Push(x, x, new Outputs(), new Outputs());
        PtxEmulator.Reset();
        flow.Push(x, x, new Outputs(), new Outputs());
        return PtxEmulator.Profiles;
    }

    private static Model Stack(Device device, bool isMamba2, int layers, int tokens)
    {
        const int Convolved = Channels + 256;
        (string Name, long[] Shape)[] mixer = isMamba2
            ? [("in_proj.weight", [Channels + Convolved + 24, Width]), ("conv1d.weight", [Convolved, 1, 4]),
                ("dt_bias", [24]), ("A_log", [24]), ("D", [24]), ("norm.weight", [Channels])]
            : [("in_proj.weight", [2 * Channels, Width]), ("conv1d.weight", [Channels, 1, 4]), ("D", [Channels]),
                ("x_proj.weight", [80, Channels]), ("dt_proj.weight", [Channels, 48]), ("dt_proj.bias", [Channels]),
                ("A_log", [Channels, 16])];
        var weights = new TensorSet
        {
            ["backbone.embeddings.weight"] = Zeros(tokens, Width),
            ["backbone.norm_f.weight"] = Zeros(Width),
        };
        for (int layer = 0; layer < layers; layer++)
        {
            weights[$"backbone.layers.{layer}.norm.weight"] = Zeros(Width);
            foreach (var (name, shape) in mixer.Append(("out_proj.weight", [Width, Channels])))
                weights[$"backbone.layers.{layer}.mixer.{name}"] = Zeros(shape);
        }

        return Model.FromWeights(weights, """{"n_groups": 1}""", device);
    }

    private Device OpenCard() =>
        new(Open(TestGpu.Options(compiled: false, Native.Cuda.ScanForm.Auto) with { TileBytes = null }));
}
