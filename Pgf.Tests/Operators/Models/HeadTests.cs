using Pgf.Tests.Files;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Models;

public sealed class HeadTests
{
    private const int Length = 9, Classes = 3;

    private static readonly int[] Tokens = new Random(1).GetItems([0, 1, 2, 3], 2 * Length);
    private static readonly TensorData Ids = TensorData.From(Tokens, 2, Length);

    [Test]
    public void A_head_for_each_step_is_linear_in_the_final_norm()
    {
        using var backbone = Model.Load(Sample.Model("mamba2"), TestDevice.Cpu);
        using var model = backbone.WithHead(Classes, Pooling.None);
        float[] weight = model.Weights["score.weight"].ToArray<float>();

        float[] hidden = backbone.Run(new ModelInputs { InputIds = Ids }, new() { Taps = ["norm_f"] })["norm_f"]
            .ToArray<float>();

        double Logit(int index) => Enumerable.Range(0, 6)
            .Sum(feature => hidden[(index / Classes * 6) + feature] * weight[(index % Classes * 6) + feature]);
        Error(model.Run(Ids), Fill(Logit, 2, Length, Classes)).Should().BeLessThan(1e-6);
        model.Weights.Keys.Should().NotContain("lm_head.weight");
        model.IsLanguageModel.Should().BeFalse();
    }

    [Test]
    public void A_pool_takes_only_the_real_steps(
        [Values("mamba", "caduceus-ps")] string kind, [Values(Pooling.Mean, Pooling.Last)] Pooling pooling,
        [EveryDevice] TestDevice device)
    {
        using var backbone = Model.Create(new(kind) { Width = 6, Layers = 1, States = 3 }, device.Device);
        using Model pooled = backbone.WithHead(Classes, pooling), each = backbone.WithHead(Classes, Pooling.None);
        Range[] real = [0..5, (Length + 2)..(2 * Length)];
        var mask = TensorData.From([.. Tokens.Select((_, step) => step is < 5 or >= Length + 2)], 2, Length);

        var y = pooled.Run(new ModelInputs { InputIds = Ids, AttentionMask = mask }, new() { TileSteps = 4 }).Y;

        float[][][] steps = [.. real.Select(range => Tokens[range])
            .Select(alone => each.Run(TensorData.From(alone, alone.Length)).ToArray<float>().Chunk(Classes).ToArray())];
        double Pool(int index) => pooling == Pooling.Last
            ? steps[index / Classes][^1][index % Classes]
            : steps[index / Classes].Average(step => step[index % Classes]);
        y.Shape.ToArray().Should().Equal(2, Classes);
        Error(y, Fill(Pool, 2, Classes)).Should().BeLessThan(2e-6);
    }

    [Test]
    public void A_classifier_learns_with_a_frozen_backbone_and_reopens(
        [Values("mamba", "caduceus-ps")] string kind, [Values(Pooling.Mean, Pooling.Last)] Pooling pooling)
    {
        using var folder = new TemporaryFolder();
        using var backbone = Model.Create(new(kind) { Width = 6, Layers = 1, States = 3 }, TestDevice.Cpu);
        using var model = backbone.WithHead(Classes, pooling);
        using var trainer = new Trainer(
            model, Loss.CrossEntropy, new AdamW { LearningRate = 0.1 }, new() { Frozen = ["*backbone"] });
        var batch = new Batch(new() { InputIds = Ids }, TensorData.From([2, 0], 2));

        double[] losses = [.. Enumerable.Range(0, 20).Select(_ => trainer.Step(batch).Loss)];
        trainer.Save(folder.Path);

        losses[^1].Should().BeLessThan(0.7 * losses[0]);
        using Model saved = Model.Load(folder.Path, TestDevice.Cpu), trained = trainer.ToModel();
        Error(saved.Run(Ids), trained.Run(Ids)).Should().Be(0);
        saved.ConfigJson.Should().Contain("ForSequenceClassification");
        saved.Vocabulary!.Letters['T'].Should().Be(3);
    }

    [TestCase("mamba", "classifier", "MambaForSequenceClassification", Pooling.Last)]
    [TestCase("mamba", "classifier", "MambaForTokenClassification", Pooling.None)]
    [TestCase("caduceus", "score", "CaduceusForSequenceClassification", Pooling.Mean)]
    public void A_published_head_pools_as_its_makers_do(string name, string head, string type, Pooling pooling)
    {
        using var backbone = Model.Load(Sample.Model(name), TestDevice.Cpu);
        using var expected = backbone.WithHead(Classes, pooling);
        var weights = ReferenceCase.Load(Path.Combine(Sample.Model(name), "model.safetensors"));
        weights[head + ".weight"] = expected.Weights["score.weight"];

        using var model = Model.FromWeights(
            weights, $$"""{"architectures": ["{{type}}"], "n_layer": 2}""", TestDevice.Cpu);

        Error(model.Run(Ids), expected.Run(Ids)).Should().Be(0);
    }

    [Test]
    public void What_a_head_or_a_new_model_cannot_be_is_refused()
    {
        using var backbone = Model.Create(new("mamba"), TestDevice.Cpu);
        using var block = Model.Create(new("mamba-block"), TestDevice.Cpu);
        using var pooled = backbone.WithHead(2, Pooling.Mean);

        Sample.ShouldRefuse(() => block.WithHead(2, Pooling.Mean), "*single block*");
        Sample.ShouldRefuse(() => backbone.WithHead(0, Pooling.Mean), "*width is 0*");
        Sample.ShouldRefuse(() => pooled.Run(new ModelInputs { InputIds = Ids, SeqIdx = Ids }), "*not packed*");
        Sample.ShouldRefuse(() => Model.Create(new("bert"), TestDevice.Cpu), "*'bert'*caduceus-ps*");
        Sample.ShouldRefuse(() => Model.Create(new("mamba") { Layers = 0 }, TestDevice.Cpu), "*Layers is 0*");
        Sample.ShouldRefuse(() => backbone.WithVocabulary(new(new Dictionary<char, int> { ['A'] = 5 })), "*0 to 4*");
    }
}
