using Pgf.Graphs;
using Pgf.Native;
using Pgf.Planning;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Planning;

public sealed class FusionTests
{
    [TestCase("selective-gated-grouped", "DiagonalScan")]
    [TestCase("hyena", "Map DiagonalScan Map")]
    [TestCase("pgf-layer", "Project DiagonalScan Map")]
    [TestCase("ssd", "Map Map OuterScan")]
    public void Plain_steps_merge_into_few_kernels(string name, string kernels) =>
        ReferenceCase.Named(name).With(TestDevice.Cpu, @operator => KernelsOf(@operator, name).Should().Be(kernels));

    [Test]
    public void A_Mamba_layer_is_seven_kernels() => ReferenceCase.Named("mamba").With(TestDevice.Cpu, model =>
    {
        const string Layer = "Norm Project Convolve Project Project DiagonalScan Project";
        KernelsOf(model, "mamba").Should().Be($"Embed {Layer} {Layer} Norm Project");
    });

    /// <summary>A tapped signal must exist, so tapping them all leaves nothing to merge.</summary>
    [Test]
    public void Merged_kernels_give_what_the_plain_steps_do([EveryDevice] TestDevice device, [Range(1, 6)] int seed)
    {
        var random = new Random(seed);
        var x = new TensorSet { ["x"] = random.Noise(2, 9, 4), ["A"] = random.Uniform(-2, 0, 4, 4) };
        foreach (int index in Enumerable.Range(0, RandomFormula.Steps))
            (x[$"W{index}"], x[$"b{index}"]) = (random.Uniform(-0.5, 0.5, 4, 4), random.Noise(4));
        var tensors = TensorSet.Of(x.Concat(random.NoiseLike<TensorSet>(x).Under("tangent."))
            .Concat(random.NoiseLike<TensorSet>(x).Under("tangent2.")));
        tensors["grad.y"] = random.Noise(2, 9, 4);
        var plain = new CallOptions { Taps = ["*"], Precision = Precision.Float64 };

        foreach (var call in new[] { Derivative.Jvp2, Derivative.Hvp })
        {
            var merged = new RandomFormula(device.Device, seed).Evaluate(call, tensors, new() { TileSteps = 5 });
            merged.ShouldMatch(
                new RandomFormula(TestDevice.Cpu, seed).Evaluate(call, tensors, plain)
                    .Where(pair => merged.ContainsKey(pair.Key)),
                1e-5);
        }
    }

    private static string KernelsOf(Operator @operator, string name)
    {
        var inputs = Pgf.Calls.Request.Parse(Derivative.Run, ReferenceCase.Named(name).Inputs()).Inputs;
        var graph = @operator.Build(new GraphSource(inputs, @operator.Weights));
        var plan = new Plan(graph, JetKind.Dual, Precision.Float32, _ => true, null);
        return string.Join(' ', new KernelSchedule(plan, TestDevice.Cpu.Backend, 100, null).Passes.Single().Nodes
            .Where(node => !node.OutputIsView).Select(node => node.GetType().Name[..^"Node".Length]));
    }

    private sealed class RandomFormula(Device device, int seed) : CustomOperator<TensorSet>(device)
    {
        public const int Steps = 14;

        protected override void Define(Formula formula)
        {
            var random = new Random(seed);
            List<Signal> made = [formula.Input("x", "channels")];
            var rates = formula.Weight("A", "channels", "channels");
            static Signal N(Signal signal) => signal.Named("step");
            for (int index = 0; index < Steps; index++)
            {
                var (w, b) =
                    (formula.Weight($"W{index}", "channels", "channels"), formula.Weight($"b{index}", "channels"));
                var (last, any) = (made[^1], made[random.Next(made.Count)]);
                made.Add(N(random.Next(7) switch
                {
                    0 => N(N(last.Project(w)) + b).Tanh(),
                    1 => any + N(last.Project(w, b)),
                    2 => N(last.Project(w, b)) * N(N(last.Project(rates)).Sigmoid()),
                    3 => b - N(N(last.Tanh()) * N(any.Silu())),
                    4 => N(N(last.Project(w)).Softplus()) + any,
                    5 => N(N(last.Square()) + 1).Log(),
                    _ => N(N(formula.SelectiveScan(last, N(N(any + b).Softplus()), rates, any, last).Y) + N(b * last))
                        * N(N(any.Tanh()).Silu()),
                }).Tanh());
            }

            formula.Output("y", made[^1] + made[Steps / 2]);
        }
    }
}
