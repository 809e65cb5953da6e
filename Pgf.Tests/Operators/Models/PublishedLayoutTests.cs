using System.Text.Json;
using Pgf.Models;
using Pgf.Tests.Support;

namespace Pgf.Tests.Models;

/// <summary>The reference models again, with their weights stored in each way that checkpoints are published.</summary>
public sealed class PublishedLayoutTests
{
    private const string StateSpacesMamba =
        """{"d_model": 6, "n_layer": 2, "vocab_size": 5, "pad_vocab_size_multiple": 7, "ssm_cfg": {}}""";
    private const string StateSpacesMamba2 = """
        {"d_model": 6, "n_layer": 2, "vocab_size": 7, "tie_embeddings": false,
         "ssm_cfg": {"layer": "Mamba2", "ngroups": 2}}
        """;

    [Test]
    public void Shards_give_the_same_bits([Values("mamba", "falcon-mamba", "mamba2")] string name) =>
        ShouldGiveTheSameBits(name, (original, folder) =>
    {
        var shards = original.Weights.Chunk(7)
            .Select((tensors, index) => (File: $"model-{index}.safetensors", Tensors: tensors)).ToList();
        shards.ForEach(shard => TensorFile.Save(folder[shard.File], shard.Tensors));
        var map = shards.SelectMany(shard => shard.Tensors.Select(pair => (pair.Key, shard.File))).ToDictionary();
        File.WriteAllText(folder["model.safetensors.index.json"], JsonSerializer.Serialize(new { weight_map = map }));
        File.Copy(Path.Combine(ReferenceCase.Named(name).Operator, "config.json"), folder["config.json"]);
    });

    [Test]
    public void A_saved_model_gives_the_same_bits(
        [Values("mamba", "falcon-mamba", "mamba2", "pgf-layer")] string name) =>
        ShouldGiveTheSameBits(name, (original, folder) => original.Save(folder.Path));

    [Test]
    public void A_pytorch_file_in_the_state_spaces_layout_gives_the_same_bits() =>
        ShouldGiveTheSameBits("mamba", (_, folder) =>
    {
        File.Copy(Repository.PathOf("Pgf.Tests", "Files", "Fixtures", "mamba.bin"), folder["pytorch_model.bin"]);
        File.WriteAllText(folder["config.json"], StateSpacesMamba);
    });

    [Test]
    public void Mamba_2_in_the_state_spaces_layout_gives_the_same_bits() =>
        ShouldGiveTheSameBits("mamba2", (original, folder) =>
    {
        TensorFile.Save(
            folder["model.safetensors"],
            original.Weights.ToDictionary(pair => pair.Key.Replace("embeddings", "embedding"), pair => pair.Value));
        File.WriteAllText(folder["config.json"], StateSpacesMamba2);
    });

    [TestCase("backbone.layers.1.mixer.D", null, "'backbone.layers.1.mixer.D' is missing")]
    [TestCase("backbone.layers.1.mixer.D", 11, "Expected [12]")]
    [TestCase("backbone.layers.1.mixer.gate", 12, "Unknown tensor 'backbone.layers.1.mixer.gate'")]
    public void A_weight_that_is_missing_misshapen_or_foreign_is_refused_at_loading(
        string name, int? size, string message)
    {
        using var original = Model.Load(ReferenceCase.Named("mamba").Operator, TestDevice.Cpu);
        var weights = TensorSet.Of(original.Weights);
        weights.Put(name, size is null ? null : TensorData.Zeros(ElementType.Float32, size.Value));

        original.Invoking(it => it.WithWeights(weights))
            .Should().Throw<InputException>().Which.Message.Should().Contain(message);
    }

    [Test]
    public void A_model_of_mamba_130ms_shapes_streams_a_jvp_within_its_weights_plus_300_MB()
    {
        const int Vocabulary = 50_280, Width = 768, Layers = 24, Length = 400;
        using var folder = new TemporaryFolder();
        var random = new Random(1);
        var weights = new InitialWeights(1).LanguageModel(Vocabulary, Width, layers: 1);
        foreach (var (name, tensor) in weights.Where(pair => pair.Key.Contains(".0.")).ToList())
        {
            for (int layer = 1; layer < Layers; layer++)
                weights[name.Replace(".0.", $".{layer}.")] = tensor;
        }

        using (var model = Model.FromWeights(weights, TestDevice.Cpu))
            model.Save(folder["model"]);
        TensorFile.Save(folder["in.safetensors"], new TensorSet
        {
            ["inputs_embeds"] = random.Noise(Length, Width),
            ["tangent.inputs_embeds"] = random.Noise(Length, Width),
        });

        long peak = PgfCommand.PeakBytes(
            "jvp", folder["model"], folder["in.safetensors"], "--out", folder["out.safetensors"], "--device", "cpu");

        long size = weights.Values.Sum(tensor => tensor.ByteCount);
        TestContext.Out.WriteLine($"{size / 1e6:F0} MB of weights, and a peak of {peak / 1e6:F0} MB");
        size.Should().BeGreaterThan(4 * 129_000_000L);
        peak.Should().BeLessThan(size + 300_000_000);
    }

    private static void ShouldGiveTheSameBits(string name, Action<Model, TemporaryFolder> store)
    {
        var reference = ReferenceCase.Named(name);
        using var folder = new TemporaryFolder();
        using var original = Model.Load(reference.Operator, TestDevice.Cpu);

        store(original, folder);

        using var stored = Model.Load(folder.Path, TestDevice.Cpu);
        stored.Evaluate(Derivative.Hvp, reference.Inputs())
            .ShouldMatch(original.Evaluate(Derivative.Hvp, reference.Inputs()), 0);
    }
}
