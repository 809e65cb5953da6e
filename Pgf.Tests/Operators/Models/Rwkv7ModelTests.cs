using System.Globalization;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Models;

/// <summary>What the reference cases do not show of RWKV-7, and of the stacks that transformers lacks.</summary>
public sealed class Rwkv7ModelTests
{
    private static readonly TensorData Ids = TensorData.From(new Random(1).GetItems([0, 1, 2, 3], 16), 1, 16);

    [Test]
    public void A_trained_model_gives_the_logits_that_its_makers_expect([EveryDevice] TestDevice device)
    {
        var reference = ReferenceCase.Outside("rwkv7-tiny");
        var upstream = ReferenceCase.Load(reference.InputPath.Replace("input.safetensors", "upstream.safetensors"));
        using var model = Model.Load(reference.Operator, device.Device);

        var last = model.Run(upstream["input_ids"]).Steps(2, 1).Reshape(model.OutputWidth);

        TestContext.Out.WriteLine($"rwkv7-tiny: {Error(last, upstream["last_logits"]):E1}");
        Error(last, upstream["last_logits"]).Should().BeLessThan(1e-5);
    }

    [Test]
    public void A_trained_model_matches_in_all_five_calls([Values] bool onGpu)
    {
        // Its twelve layers keep the emulator busy, so they take only one of its routes.
        var reference = ReferenceCase.Outside("rwkv7-tiny");
        Assume.That(!onGpu || TestDevice.Gpus.Count > 0);
        using var model = Model.Load(reference.Operator, onGpu ? TestDevice.Gpus[0].Device : TestDevice.Cpu);

        foreach (var call in Enum.GetValues<Derivative>())
            reference.Check(call, model.Evaluate(call, reference.Inputs()));
    }

    [Test]
    public void Flat_rows_under_a_wrapper_give_the_same_model_and_it_saves()
    {
        using var folder = new TemporaryFolder();
        using var model = Load();
        using var converted = Model.FromWeights(
            model.Weights.ToDictionary(
                pair => "_forward_module." + pair.Key,
                pair => pair.Value.Shape is [1, 1, var width] ? pair.Value.Reshape(width) : pair.Value),
            TestDevice.Cpu);

        converted.Save(folder.Path);

        using var saved = Model.Load(folder.Path, TestDevice.Cpu);
        Error(saved.Run(Ids), model.Run(Ids)).Should().Be(0);
    }

    [Test]
    public void A_packed_sequence_gives_what_it_gives_alone()
    {
        using var model = Load();
        var reset = TensorData.From([.. Enumerable.Range(0, 16).Select(step => step is 3 or 8)], 1, 16);

        var packed = model.Run(new ModelInputs { InputIds = Ids, Reset = reset }).Y;

        Error(packed.Steps(3, 5), model.Run(TensorData.From(Ids.ToArray<int>()[3..8], 1, 5))).Should().BeLessThan(1e-6);
    }

    [Test]
    public void It_trains_and_resumes_a_saved_stream(
        [Values("rwkv7-model", "mamba3", "layer-norm-mlp")] string name)
    {
        using var folder = new TemporaryFolder();
        using var model = Model.Load(ReferenceCase.Named(name).Operator, TestDevice.Cpu);
        using var trainer = new Trainer(model, Loss.CrossEntropy, new AdamW { LearningRate = 0.01 });
        var piece = new ModelInputs { InputIds = Ids };

        double[] losses = [.. Enumerable.Range(0, 10).Select(_ => trainer.Step(new Batch(piece, Ids)).Loss)];
        trainer.Save(folder["trained"]);
        using var trained = Model.Load(folder["trained"], TestDevice.Cpu);
        using RunFlow first = trained.StartRun(), second = trained.StartRun();
        first.Push([piece]);
        first.Save(folder["state"]);
        second.Resume(folder["state"]);

        losses[^1].Should().BeLessThan(0.8 * losses[0]);
        var whole = trained.Run(TensorData.From([.. Ids.ToArray<int>(), .. Ids.ToArray<int>()], 1, 32));
        Error(second.Push([piece])[0].Y, whole.Steps(16, 16)).Should().BeLessThan(2e-6);
    }

    [Test]
    public void It_scores_a_variant_as_its_logits_do(
        [Values("rwkv7-model", "mamba3", "layer-norm-mlp")] string name)
    {
        using var folder = new TemporaryFolder();
        using var model = Model.Load(ReferenceCase.Named(name).Operator, TestDevice.Cpu);
        int[] reference = Ids.ToArray<int>(), changed = [.. reference];
        changed[5] = (reference[5] + 1) % 4;
        File.WriteAllText(folder["g.fa"], $">g\n{string.Concat(reference.Select(id => "ACGT"[id]))}\n");
        File.WriteAllText(
            folder["v.vcf"],
            "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
            + $"g\t6\t.\t{"ACGT"[reference[5]]}\t{"ACGT"[changed[5]]}\t.\t.\t.\n");
        double LogLikelihood(int[] ids) => model.Run(TensorData.From(ids, ids.Length)).ToArray<double>()
            .Chunk(model.OutputWidth).Zip(ids[1..], (logits, next) => logits[next] - Math.Log(logits.Sum(Math.Exp)))
            .Sum();

        PgfCommand.Run(
            "sensitivity", folder["g.fa"], "--vcf", folder["v.vcf"], "--model", ReferenceCase.Named(name).Operator,
            "--letters", "ACGTN", "--device", "cpu", "--out", folder["out"]).ShouldSucceed();

        string[][] table = [.. File.ReadLines(folder["out/variants.tsv"]).Select(line => line.Split('\t'))];
        double.Parse(table[1][Array.IndexOf(table[0], "exact")], CultureInfo.InvariantCulture)
            .Should().BeApproximately(LogLikelihood(changed) - LogLikelihood(reference), 1e-3);
    }

    private static Model Load() => Model.Load(ReferenceCase.Named("rwkv7-model").Operator, TestDevice.Cpu);
}
