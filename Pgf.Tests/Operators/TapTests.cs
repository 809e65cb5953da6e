using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators;

public sealed class TapTests
{
    private const int Length = 11, Width = 6, Tokens = 7;

    private static readonly int[] Ids = [3, 0, 6, 6, 1, 2, 5, 4, 0, 3, 1];
    private static readonly TensorData Move = new Random(1).Noise(1, Length, Width);

    private static ModelInputs X => new() { InputIds = TensorData.From(Ids, 1, Length) };

    [Test]
    public void A_tap_has_the_value_tangent_and_gradient_of_a_plain_loop([EveryDevice] TestDevice device)
    {
        using var model = Open(device.Device);
        var loop = new MambaLoop(model.Weights);
        double[][] embeddings = loop.Embed(Ids), middle = loop.Layer(0, embeddings);
        double[][] Rest(double[][] x) => loop.Head(loop.Layer(1, x));
        var g = new Outputs { Y = new Random(2).Noise(1, Length, Tokens) };
        var options = new CallOptions { Taps = ["layers.0"], TileSteps = 4 };

        var (value, tangent) = model.Jvp(X, new() { ["embeddings"] = Move }, options);
        var pushed = model.Jvp(X, new() { ["layers.0"] = Move }, options with { Taps = [] }).Tangent;
        var gradient = model.Grad(X, g, options).Gradient["layers.0"];

        Error(value["layers.0"], Tensor(middle)).Should().BeLessThan(1e-6);
        Error(tangent["layers.0"], Slope(x => loop.Layer(0, x), embeddings, Move)).Should().BeLessThan(2e-6);
        Error(pushed.Y, Slope(Rest, middle, Move)).Should().BeLessThan(2e-6);
        double[] expected = [.. Enumerable.Range(0, Length * Width)
            .Select(one => Dot(g.Y, Slope(Rest, middle, Fill(index => index == one ? 1 : 0, Length, Width))))];
        Error(gradient.ToArray<double>(), expected).Should().BeLessThan(2e-6);
    }

    [Test]
    public void A_cotangent_on_any_signal_is_the_adjoint_of_its_tangent([EveryDevice] TestDevice device)
    {
        using var model = Open(device.Device);
        var v = new Random(3).NoiseLike<ModelInputs>(model.Weights);
        var tangent = model.Jvp(X, v, new() { Taps = ["layers.*"], TapsOnly = true }).Tangent;
        var g = new Random(4).NoiseLike<Outputs>(tangent);

        var gradient = model.Grad(X, g).Gradient;

        tangent.Keys.Should().BeEquivalentTo(model.SignalNames.Where(name => name.Contains("layers.")));
        Dot(v, gradient).Should().BeApproximately(Dot(g, tangent), 1e-5 * Math.Abs(Dot(g, tangent)));
    }

    [Test]
    public void A_replaced_signal_is_all_that_later_layers_see([EveryDevice] TestDevice device)
    {
        using var model = Open(device.Device);
        var (loop, x) = (new MambaLoop(model.Weights), X);
        x["layers.0"] = Move;

        Error(model.Run(x).Y, Tensor(loop.Head(loop.Layer(1, Rows(Move))))).Should().BeLessThan(1e-6);
    }

    [Test]
    public void A_call_for_a_middle_layer_runs_no_further_in_the_same_memory_for_any_length()
    {
        using var whole = Open(TestDevice.Cpu);
        var weights = TensorSet.Of(whole.Weights);
        weights["backbone.layers.1.mixer.D"] = Constant(double.NaN, 2 * Width);
        long Peak(long length, Derivative call)
        {
            using var device = new CountingDevice();
            using var model = Model.FromWeights(weights, device.Device);
            var x = new TensorSet
            {
                ["input_ids"] = TensorData.Generate<int>((_, ids) => ids.Fill(2), length),
                ["grad.layers.0"] = TensorData.Generate<float>((_, ones) => ones.Fill(1), length, Width),
            };
            var results = new TensorSet { ["layers.0"] = TensorData.Observe<float>((_, _) => { }, length, Width) };
            results.Put("grad.embeddings", call == Derivative.Grad ? results["layers.0"] : null);
            model.EvaluateInto(call, x, results, new() { TileSteps = 500, MemoryBudget = 0 });
            return device.PeakBytes;
        }

        Peak(50_000, Derivative.Run).Should().Be(Peak(5_000, Derivative.Run));
        Peak(50_000, Derivative.Grad).Should().Be(Peak(5_000, Derivative.Grad));
    }

    [Test]
    public void A_flow_can_be_tapped_and_pushed_in_the_middle()
    {
        using var model = Open(TestDevice.Cpu);
        var options = new CallOptions { Taps = ["layers.1"] };
        using var flow = model.StartJvp(options: options);
        var tangent = new Outputs { ["layers.1"] = Constant(0, 1, 6, Width) };
        TensorSet Piece(string name, TensorData whole, int start, int count) =>
            new() { [name] = whole.Steps(start, count) };

        flow.Push(Piece("input_ids", X.InputIds!, 0, 5), Piece("layers.0", Move, 0, 5), new(), new());
        flow.Push(Piece("input_ids", X.InputIds!, 5, 6), Piece("layers.0", Move, 5, 6), new(), tangent);

        var whole = model.Jvp(X, new() { ["layers.0"] = Move }, options).Tangent["layers.1"];
        Error(tangent["layers.1"], whole.Steps(5, 6)).Should().BeLessThan(1e-6);
    }

    [TestCase("run", "layers.0")]
    [TestCase("jvp", "layers.0 tangent.layers.0")]
    [TestCase("grad", "layers.0 grad.layers.0")]
    public void The_command_writes_taps(string call, string names)
    {
        using var folder = new TemporaryFolder();
        var mamba = ReferenceCase.Named("mamba");

        PgfCommand.Run([call, mamba.Operator, mamba.InputPath, "--tap", "layers.0", "--out", folder["out.npz"]])
            .ShouldSucceed();

        var results = ReferenceCase.Load(folder["out.npz"]);
        results.Keys.Should().Contain(names.Split(' '));
        mamba.Check(Enum.Parse<Derivative>(call, ignoreCase: true), results);
    }

    [Test]
    public void Signals_are_listed_and_a_wrong_name_finds_the_nearest()
    {
        using var model = Open(TestDevice.Cpu);

        PgfCommand.Run(["signals", ReferenceCase.Named("mamba").Operator]).Out.Split('\n')
            .Should().ContainInOrder("embeddings", "layers.0.mixer.in_proj", "layers.0", "layers.1", "norm_f");
        model.Invoking(one => one.Run(X, new() { Taps = ["layer.1"] }))
            .Should().Throw<InputException>().WithMessage("*'layer.1'*'layers.1'*");
        model.Invoking(one => one.Jvp(X, X)).Should().Throw<InputException>().WithMessage("*inputs_embeds*");
    }

    private static Model Open(Device device) => Model.Load(ReferenceCase.Named("mamba").Operator, device);

    private static double[][] Rows(TensorData tensor) => [.. tensor.ToArray<double>().Chunk(Width)];

    private static TensorData Tensor(double[][] rows) =>
        TensorData.From(rows.SelectMany(row => row).ToArray(), 1, rows.Length, rows[0].Length);

    private static TensorData Slope(Func<double[][], double[][]> function, double[][] x, TensorData direction)
    {
        const double Step = 1e-5;
        static double[][] Sum(double[][] a, double[][] b, double first, double second) =>
            [.. a.Zip(b, (left, right) => left.Zip(right, (p, q) => (first * p) + (second * q)).ToArray())];
        double[][] At(double distance) => function(Sum(x, Rows(direction), 1, distance));
        return Tensor(Sum(At(Step), At(-Step), 0.5 / Step, -0.5 / Step));
    }
}
