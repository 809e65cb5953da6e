using Pgf.Bench.Workloads;
using Pgf.Models;
using Pgf.Native;
using Pgf.Native.Checks;
using Pgf.Native.Kernels;
using static Pgf.Bench.GpuModel.Figure;

namespace Pgf.Bench.GpuModel;

/// <summary>One tile of one sequence of each kind of work that the kernels are tuned for.</summary>
internal static class TunedWorkloads
{
    /// <summary>The sizes of mamba-130m and mamba2-130m.</summary>
    private const int Steps = 2048, Width = 768, Channels = 2 * Width, Vocabulary = 50_280;
    private const int States = 16, Heads = 24, Keys = 128;

    private const int DeltaHeads = 16, HeadWidth = 64;

    /// <summary>About the default tile of the paper's layer.</summary>
    private const int LayerSteps = 14_848;
    private const double LayerUpdates = LayerSteps * Layer.Width * Layer.States;

    private const int ComplexSteps = 8192, ComplexChannels = 256, ComplexStates = 32;
    private const double ComplexUpdates = ComplexSteps * ComplexChannels * ComplexStates;

    private const string Update = "an update", Element = "an element";

    private static readonly string[] Scans = ["scan", "prefix"];

    public static Workload[] All { get; } =
    [
        new("paper", $"The paper's layer, JVP, {LayerSteps:N0} steps", Scans, PaperLayer,
            Warps(1024), Instructions(Update, LayerUpdates, 65), LoadToUse(600)),
        new("paper-run", "The same tile, values", Scans,
            device => OnePass(device, (model, x, _, options) => model.Run(x, options))),
        new("online", "The same tile, online gradient, where no state forgets", ["traces"],
            device => OnePass(device, OnlineGradient), Instructions(Update, LayerUpdates), BankConflicts(10)),
        new("curvature", "The same tile, exact Hessian diagonal", ["curvature"],
            device => OnePass(device, (model, x, g, options) => model.HessianDiagonal(x, g, options)),
            Warps(768), Instructions(Update, LayerUpdates)),
        new("mamba-run", "A layer and the head of mamba-130m, values", Scans,
            device => LanguageModel(device, MambaWeights(), Derivative.Run),
            Warps(768), Instructions(Update, Steps * Channels * States, 26), LoadToUse(600)),
        new("mamba", "A layer and the head of mamba-130m, JVP", Scans,
            device => LanguageModel(device, MambaWeights(), Derivative.Jvp),
            Warps(768), Instructions(Update, Steps * Channels * States, 46), LoadToUse(600)),
        new("mamba2", "A layer and the head of mamba2-130m, JVP", Scans,
            device => LanguageModel(device, Mamba2Weights(), Derivative.Jvp, """{"n_groups": 1}"""),
            Warps(768), Instructions(Update, Steps * Channels * Keys), BankConflicts(10)),
        new("delta", $"The delta rule of {DeltaHeads} heads, dual", Scans, OnBench(JetKind.Dual, DeltaRule),
            Warps(768), Instructions(Update, Steps * DeltaHeads * HeadWidth * HeadWidth), BankConflicts(10)),
        new("product", "The first projection of mamba-130m, values", [""], OnBench(JetKind.Real, Product),
            ResidentWarps(16), Stores(sizeof(float) * Steps * 2 * Channels, 1), BankConflicts(10),
            Instructions("a multiply-add", 2.0 * Steps * Channels * Width)),
        new("map", "silu(x)·y, dual", [""], OnBench(JetKind.Dual, Gate), Instructions(Element, Steps * Channels, 40)),
        new("convolve", "Four taps and silu, dual", [""], OnBench(JetKind.Dual, Convolve),
            Instructions(Element, Steps * Channels, 80)),
        new("complex", "The steady complex scan, dual", [""], OnBench(JetKind.Dual, ComplexScan),
            InstructionsOfMainPass(Update, ComplexUpdates, 60), Instructions(Update, ComplexUpdates)),
    ];

    private static void PaperLayer(Device device)
    {
        using var model = Model.FromWeights(Layer.UsualWeights(), device);
        var tensors = TensorSet.Of(Layer.Sequence(LayerSteps).Where(pair => pair.Key is "u" or "tangent.u"));
        model.Evaluate(Derivative.Jvp, tensors, new() { TileSteps = LayerSteps });
    }

    private static void OnePass(Device device, Action<Model, ModelInputs, Outputs, CallOptions> call)
    {
        var weights = Layer.UsualWeights();
        weights["A_log"] = Draw.Filled(_ => -16, Layer.States);
        using var model = Model.FromWeights(weights, device);
        var tensors = Layer.Sequence(LayerSteps);
        call(model, new() { U = tensors["u"] }, new() { Y = tensors["grad.y"] }, new() { TileSteps = LayerSteps });
    }

    private static void OnlineGradient(Model model, ModelInputs x, Outputs g, CallOptions options)
    {
        using var flow = model.StartGrad(options: options);
        flow.Push(x, g.Y);
    }

    private static void LanguageModel(Device device, TensorSet weights, Derivative call, string config = "{}")
    {
        using var model = Model.FromWeights(weights, config, device);
        var draw = new Draw();
        var tensors = new TensorSet { ["inputs_embeds"] = draw.Uniform(-0.03, 0.03, Steps, Width) };
        if (call == Derivative.Jvp)
            tensors["tangent.inputs_embeds"] = draw.Uniform(-0.03, 0.03, Steps, Width);
        model.Evaluate(call, tensors, new() { TileSteps = Steps });
    }

    private static TensorSet MambaWeights()
    {
        var weights = new InitialWeights(seed: 1).LanguageModel(vocabulary: 1, Width, layers: 1);
        weights["backbone.embeddings.weight"] = TensorData.Zeros(ElementType.Float32, Vocabulary, Width);
        return weights;
    }

    private static TensorSet Mamba2Weights()
    {
        const string Mixer = "backbone.layers.0.mixer.";
        const int Convolved = Channels + (2 * Keys);
        var weights = TensorSet.Of(MambaWeights().Where(pair => !pair.Key.StartsWith(Mixer, StringComparison.Ordinal)));
        var draw = new Draw();
        weights[Mixer + "in_proj.weight"] = draw.Uniform(-0.03, 0.03, Channels + Convolved + Heads, Width);
        weights[Mixer + "conv1d.weight"] = draw.Uniform(-0.5, 0.5, Convolved, 1, 4);
        weights[Mixer + "conv1d.bias"] = draw.Uniform(-0.5, 0.5, Convolved);
        weights[Mixer + "dt_bias"] = draw.Uniform(-7, -2, Heads);
        weights[Mixer + "A_log"] = draw.Uniform(0, Math.Log(16), Heads);
        weights[Mixer + "D"] = Draw.Filled(_ => 1, Heads);
        weights[Mixer + "norm.weight"] = Draw.Filled(_ => 1, Channels);
        weights[Mixer + "out_proj.weight"] = draw.Uniform(-0.03, 0.03, Width, Channels);
        return weights;
    }

    private static Action<Device> OnBench(JetKind jet, Action<Workbench> script) => device =>
    {
        using var bench = new Workbench(device.Backend, ElementType.Float32) { Jet = jet, Dense = true };
        script(bench);
        bench.Queue.Finish();
    };

    private static void DeltaRule(Workbench bench)
    {
        var scan = new RankOneCase(1, Steps, DeltaHeads, HeadWidth, HeadWidth) { DeltaRule = true };
        bench.Queue.RankOneScan(bench.Jet, scan.Arguments(bench));
    }

    private static void Product(Workbench bench)
    {
        var args = new MatMulArgs { Rows = Steps, Columns = 2 * Channels, Depth = Width, RightTransposed = true };
        (args.Left, args.Y) = (bench.Input(Steps, Width), bench.Output(Steps, args.Columns));
        args.Right = bench.Weight(args.Columns, Width, ElementType.Float32, out args.RightType);
        bench.Queue.MatMul(bench.Jet, args);
    }

    private static void Gate(Workbench bench)
    {
        var args = new MapArgs { Rows = Steps, Width = Channels, Y = bench.Output(Steps, Channels) };
        (args.X, args.Other) = (bench.Input(Steps, Channels), bench.Input(Steps, Channels));
        bench.Queue.Map(bench.Jet, args with { Function = MapFunction.Silu, Combine = MapCombine.Multiply });
    }

    private static void Convolve(Workbench bench)
    {
        var args = new ConvolveArgs { Batch = 1, Steps = Steps, Channels = Channels, Taps = 4, Silu = true };
        (args.X, args.Y) = (bench.Input(Steps, Channels), bench.Output(Steps, Channels));
        (args.Weight, args.Bias) = (bench.Input(1, 4 * Channels), bench.Input(1, Channels));
        (args.StateIn, args.StateOut) = (bench.Input(1, 3 * Channels), bench.Output(1, 3 * Channels));
        bench.Queue.Convolve(bench.Jet, args);
    }

    private static void ComplexScan(Workbench bench)
    {
        var scan = new ScanCase(1, ComplexSteps, ComplexChannels, 2 * ComplexStates) { Complex = true, Steady = true };
        bench.Queue.DiagonalScan(bench.Jet, (scan with { Rule = Discretization.Zoh }).Arguments(bench));
    }
}
