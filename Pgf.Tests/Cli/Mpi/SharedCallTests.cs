using CsCheck;
using Pgf.Cli.Mpi;
using Pgf.Models;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cli.Mpi;

public sealed class SharedCallTests
{
    private static readonly string[] Refused = ["dag", "mlstm"];

    private static IEnumerable<ReferenceCase> Cases =>
        ReferenceCase.Distinct.Where(reference => !Refused.Contains(reference.Name));

    [Test]
    public void Every_scan_and_model_gives_its_reference_results(
        [ValueSource(nameof(Cases))] ReferenceCase reference) =>
        reference.With(TestDevice.Cpu, @operator =>
        {
            foreach (var (call, size) in Enum.GetValues<Derivative>().Zip([2, 5, 3, 3, 3]))
                reference.Check(call, Shared(size, @operator, call, reference.Inputs(), new() { TileSteps = 7 }));
            var exact = new CallOptions { Precision = Precision.Float64 };
            foreach (var call in new[] { Derivative.Jvp2, Derivative.Hvp })
                reference.Check(call, Shared(4, @operator, call, reference.Inputs(), exact), Precision.Float64);
        });

    [Test]
    public void Ranks_on_a_gpu_give_the_reference_results(
        [Values("selective-packed", "linear", "ssd", "mamba")] string name)
    {
        Assume.That(TestDevice.Gpus, Is.Not.Empty);
        var reference = ReferenceCase.Named(name);
        reference.With(TestDevice.Gpus[0].Device, @operator =>
        {
            foreach (var call in new[] { Derivative.Jvp, Derivative.Grad })
                reference.Check(call, Shared(3, @operator, call, reference.Inputs(), new()));
        });
    }

    [Test]
    public void Many_ranks_keep_the_accuracy_of_one_under_weak_decay(
        [Values] bool constantDelta, [Values(Derivative.Jvp, Derivative.Grad)] Derivative call)
    {
        var tensors = WeakDecay(20_011, constantDelta);
        var scan = new SelectiveScan(TestDevice.Cpu);

        Shared(32, scan, call, tensors, new()).ShouldMatch(scan.Evaluate(call, tensors), 1e-6);
    }

    [Test]
    public void A_sequence_shorter_than_the_ranks_are_many_is_split(
        [Values(0, 1, 3)] int length, [Values(Derivative.Run, Derivative.Grad)] Derivative call)
    {
        var random = new Random(2);
        var x = random.Selective(2, length, 3, 2);
        (x.H0, x["grad.y"], x["grad.h"]) = (random.Noise(2, 3, 2), random.Noise(2, length, 3), random.Noise(2, 3, 2));
        var scan = new SelectiveScan(TestDevice.Cpu);

        Shared(4, scan, call, x, new()).ShouldMatch(scan.Evaluate(call, x), 1e-6);
    }

    [Test]
    public void A_gradient_is_the_same_when_few_states_can_be_kept([Values("selective-packed", "mamba")] string name)
    {
        var reference = ReferenceCase.Named(name);
        var roomy = new CallOptions { TileSteps = 1 };
        var tight = roomy with { MemoryBudget = 0, DiskBudget = 0 };

        reference.With(TestDevice.Cpu, @operator => Shared(3, @operator, Derivative.Hvp, reference.Inputs(), tight)
            .ShouldMatch(Shared(3, @operator, Derivative.Hvp, reference.Inputs(), roomy), 0));
    }

    [Test]
    public void A_pipeline_takes_resets_and_inputs_with_time_last(
        [Values(Precision.Float32, Precision.BFloat16)] Precision precision,
        [Values(Derivative.Jvp, Derivative.Grad)] Derivative call)
    {
        var random = new Random(3);
        using var model = Model.FromWeights(new InitialWeights(seed: 1).LanguageModel(5, 8, layers: 3), TestDevice.Cpu);
        var tensors = new TensorSet
        {
            ["inputs_embeds"] = random.Noise(2, 8, 301),
            ["tangent.inputs_embeds"] = random.Noise(2, 8, 301),
            ["grad.y"] = random.Noise(2, 5, 301),
            ["reset"] = TensorData.From([.. Enumerable.Range(0, 602).Select(step => step % 97 == 0)], 2, 301),
        };
        var options = new CallOptions { TimeLast = true, TileSteps = 32, Precision = precision };

        Shared(3, model, call, tensors, options).ShouldMatch(model.Evaluate(call, tensors, options), 0);
    }

    [Test]
    public void A_long_pipeline_of_narrow_layers_keeps_several_tiles_going_on_each_rank()
    {
        var random = new Random(6);
        using var model = Model.FromWeights(new InitialWeights(seed: 1).LanguageModel(5, 8, layers: 4), TestDevice.Cpu);
        var tensors = new TensorSet { ["inputs_embeds"] = random.Noise(1100, 8), ["grad.y"] = random.Noise(1100, 5) };
        var options = new CallOptions { TileSteps = 4 };

        Shared(2, model, Derivative.Grad, tensors, options)
            .ShouldMatch(model.Evaluate(Derivative.Grad, tensors, options), 0);
    }

    [TestCase("taps")]
    [TestCase("replaced")]
    [TestCase("states")]
    [TestCase("pooled")]
    [TestCase("wide")]
    public void A_pipeline_takes_what_one_process_does(string feature)
    {
        var (random, draw) = (new Random(5), new InitialWeights(seed: 1));
        int tokens = feature == "wide" ? 2048 : 5;
        var weights = draw.LanguageModel(tokens, 8, layers: 3);
        using var model = Model.FromWeights(
            feature == "pooled" ? Classifier.NewHead(draw, 8, 3) : weights, TestDevice.Cpu);
        var options = new CallOptions
        {
            TileSteps = 16,
            Precision = Precision.Float64,
            Taps = feature == "taps" ? ["embeddings", "layers.0", "layers.1.mixer.x_proj"] : [],
        };
        var tensors = new TensorSet
        {
            ["input_ids"] = TensorData.From([.. Enumerable.Range(0, 100).Select(_ => random.Next(5))], 2, 50),
            ["tangent." + MambaStack.EmbeddingsName] = random.Noise(tokens, 8),
            ["tangent.layers.1"] = random.Noise(2, 50, 8),
        };
        if (feature == "replaced")
            tensors["layers.0"] = random.Noise(2, 50, 8);
        if (feature == "states")
            tensors["h0"] = model.Evaluate(Derivative.Run, tensors, new() { Taps = ["h"] })["h"];
        foreach (var (name, _, shape) in model.ListResults(Derivative.Run, tensors, options))
            tensors["grad." + name] = random.Noise(shape);

        foreach (var (call, size) in new[] { (Derivative.Jvp, 2), (Derivative.Hvp, 5) })
            Shared(size, model, call, tensors, options).ShouldMatch(model.Evaluate(call, tensors, options), 1e-12);
    }

    [Test]
    public void A_value_that_is_not_finite_is_reported_at_its_step_in_the_whole_sequence()
    {
        var x = new Random(4).Selective(1, 1000, 3, 2);
        x.U.AsSpan<float>()[3 * 700] = float.NaN;

        var call = () => Shared(3, new SelectiveScan(TestDevice.Cpu), Derivative.Run, x, new());

        call.Should().Throw<NonFiniteException>().Which.Step.Should().Be(700);
    }

    [Test]
    public void A_batch_that_the_ranks_divide_is_dealt_out_with_its_labels_and_states()
    {
        var random = new Random(7);
        var x = random.Selective(4, 40, 3, 2);
        (x.H0, x["grad.y"], x["grad.h"]) = (random.Noise(4, 3, 2), random.Noise(4, 40, 3), random.Noise(4, 3, 2));
        x["tangent.h0"] = random.Noise(4, 3, 2);
        x["seq_idx"] = TensorData.From([.. Enumerable.Range(0, 160).Select(step => step / 23)], 4, 40);
        var scan = new SelectiveScan(TestDevice.Cpu);
        var exact = new CallOptions { Precision = Precision.Float64 };

        Shared(2, scan, Derivative.Hvp, x, exact).ShouldMatch(scan.Evaluate(Derivative.Hvp, x, exact), 1e-12);
    }

    [TestCase("dag", "no time axis")]
    [TestCase("mlstm", "running maximum")]
    [TestCase("neural-ode", "not linear")]
    [TestCase("caduceus", "reads both ways")]
    public void One_sequence_that_cannot_be_split_is_refused_with_the_reason(string name, string reason)
    {
        var reference = ReferenceCase.Named(name);
        var tensors = reference.Inputs();
        foreach (var (key, batch) in tensors.Where(pair => pair.Value.Shape is [2, _, ..]).ToList())
            tensors[key] = new(batch.Store, batch.ElementType, [1, .. batch.Shape[1..]]);

        reference.With(TestDevice.Cpu, @operator => FluentActions
            .Invoking(() => Shared(2, @operator, Derivative.Run, tensors, new()))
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

    /// <summary>The tensors of a JVP and of a gradient, with decays from e⁻¹⁶ a step on.</summary>
    public static TensorSet WeakDecay(int length, bool constantDelta)
    {
        var random = new Random(1);
        var (x, v) = random.AcrossDecays(length, constantDelta);
        x["grad.y"] = random.Noise(x.U.Shape);
        return TensorSet.Of(x.Concat(v.Select(pair => KeyValuePair.Create("tangent." + pair.Key, pair.Value))));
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
