using CsCheck;
using Pgf.Cli.Mpi;
using Pgf.Models;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cli.Mpi;

public sealed class SharedCallTests
{
    private static readonly string[] Refused =
    [
        "dag", "mlstm", "neural-ode", "caduceus", "rwkv7-model", "rwkv7", "gated-delta", "gated-delta-by-key",
        "gated-delta-reflections",
    ];

    private static readonly Derivative[] Forward = [Derivative.Run, Derivative.Jvp, Derivative.Jvp2];

    private static IEnumerable<ReferenceCase> Cases =>
        ReferenceCase.Distinct.Where(reference => !Refused.Contains(reference.Name));

    [Test]
    public void Every_scan_and_model_gives_its_reference_results(
        [ValueSource(nameof(Cases))] ReferenceCase reference) =>
        reference.With(TestDevice.Cpu, @operator =>
        {
            foreach (var (call, size) in Forward.Zip([2, 5, 3]))
                reference.Check(call, Shared(size, @operator, call, reference.Inputs(), new() { TileSteps = 7 }));
            var exact = new CallOptions { Precision = Precision.Float64 };
            reference.Check(
                Derivative.Jvp2, Shared(4, @operator, Derivative.Jvp2, reference.Inputs(), exact), Precision.Float64);
        });

    [Test]
    public void Ranks_on_a_gpu_give_the_reference_results(
        [Values("selective-packed", "linear", "ssd", "mamba")] string name)
    {
        Assume.That(TestDevice.Gpus, Is.Not.Empty);
        var reference = ReferenceCase.Named(name);
        reference.With(TestDevice.Gpus[0].Device, @operator =>
            reference.Check(Derivative.Jvp, Shared(3, @operator, Derivative.Jvp, reference.Inputs(), new())));
    }

    [Test]
    public void Many_ranks_keep_the_accuracy_of_one_under_weak_decay([Values] bool constantDelta)
    {
        var (x, v) = new Random(1).AcrossDecays(20_011, constantDelta);
        var tensors = TensorSet.Of(x.Concat(v.Select(pair => KeyValuePair.Create("tangent." + pair.Key, pair.Value))));
        var scan = new SelectiveScan(TestDevice.Cpu);

        Shared(32, scan, Derivative.Jvp, tensors, new()).ShouldMatch(scan.Evaluate(Derivative.Jvp, tensors), 1e-6);
    }

    [Test]
    public void A_sequence_shorter_than_the_ranks_are_many_is_split([Values(0, 1, 3)] int length)
    {
        var x = new Random(2).Selective(2, length, 3, 2);
        var scan = new SelectiveScan(TestDevice.Cpu);

        Shared(4, scan, Derivative.Run, x, new()).ShouldMatch(scan.Evaluate(Derivative.Run, x), 1e-6);
    }

    [Test]
    public void A_pipeline_takes_resets_and_inputs_with_time_last(
        [Values(Precision.Float32, Precision.BFloat16)] Precision precision)
    {
        var random = new Random(3);
        using var model = Model.FromWeights(new InitialWeights(seed: 1).LanguageModel(5, 8, layers: 3), TestDevice.Cpu);
        var tensors = new TensorSet
        {
            ["inputs_embeds"] = random.Noise(2, 8, 301),
            ["tangent.inputs_embeds"] = random.Noise(2, 8, 301),
            ["reset"] = TensorData.From([.. Enumerable.Range(0, 602).Select(step => step % 97 == 0)], 2, 301),
        };
        var options = new CallOptions { TimeLast = true, TileSteps = 32, Precision = precision };

        Shared(3, model, Derivative.Jvp, tensors, options)
            .ShouldMatch(model.Evaluate(Derivative.Jvp, tensors, options), 0);
    }

    [Test]
    public void A_value_that_is_not_finite_is_reported_at_its_step_in_the_whole_sequence()
    {
        var x = new Random(4).Selective(1, 1000, 3, 2);
        x.U.AsSpan<float>()[3 * 700] = float.NaN;

        var call = () => Shared(3, new SelectiveScan(TestDevice.Cpu), Derivative.Run, x, new());

        call.Should().Throw<NonFiniteException>().Which.Step.Should().Be(700);
    }

    [TestCase("dag", Derivative.Jvp, "no time axis")]
    [TestCase("mlstm", Derivative.Jvp, "running maximum")]
    [TestCase("neural-ode", Derivative.Jvp, "not linear")]
    [TestCase("caduceus", Derivative.Jvp, "only of a Mamba stack")]
    [TestCase("rwkv7", Derivative.Jvp, "mix the keys")]
    [TestCase("linear", Derivative.Grad, "not a gradient")]
    public void What_cannot_be_split_is_refused_with_the_reason(string name, Derivative call, string reason)
    {
        var reference = ReferenceCase.Named(name);
        reference.With(TestDevice.Cpu, @operator => FluentActions
            .Invoking(() => Shared(2, @operator, call, reference.Inputs(), new()))
            .Should().Throw<InputException>().WithMessage($"*{reason}*"));
    }

    [Test]
    public void Every_rank_of_a_pipeline_gets_a_layer_and_a_large_head_a_rank_of_its_own()
    {
        LayerPipeline.Partition([1, 1, 1, 1, 9], 2).Should().Equal(0, 4, 5);
        LayerPipeline.Partition([50, 50, 50, 50, 1], 2).Should().Equal(0, 2, 5);
        Gen.Select(Gen.Long[1, 1000].Array[1, 20], Gen.Int[1, 20]).Sample(
            (costs, wanted) => LayerPipeline.Partition(costs, Math.Min(wanted, costs.Length)).Should()
                .StartWith(0).And.EndWith(costs.Length).And.BeInAscendingOrder().And.OnlyHaveUniqueItems(),
            seed: "0000000000aa");
    }

    private static TensorSet Shared(
        int size, Operator @operator, Derivative call, TensorSet tensors, CallOptions options)
    {
        using var folder = new TemporaryFolder();
        ThreadRanks.Run(size, ranks =>
        {
            SharedCall.ToFile(ranks, @operator, call, tensors, folder["out.safetensors"], options);
            return 0;
        });
        return ReferenceCase.Load(folder["out.safetensors"]);
    }
}
