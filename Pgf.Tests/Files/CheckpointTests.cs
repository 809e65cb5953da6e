using System.Text.Json;
using Pgf.Files;
using Pgf.Models;
using Pgf.Tests.Support;
using static Pgf.Tests.Files.Sample;

namespace Pgf.Tests.Files;

public class CheckpointTests
{
    private const string Embeddings = "backbone.embeddings.weight";
    private const string StateSpacesConfig =
        "{'d_model': 6, 'n_layer': 2, 'vocab_size': 7, 'ssm_cfg': {}, 'rms_norm': true}";

    [TestCase("mamba", "mamba", true)]
    [TestCase("falcon-mamba", "falcon-mamba 1E-06", false)]
    [TestCase("mamba2", "mamba2 2 1E-05 0 Infinity", false)]
    public void The_reference_checkpoints_open_by_folder_or_by_file(string name, string mixer, bool tied)
    {
        foreach (string file in new[] { "", "model.safetensors", "config.json" })
        {
            using var model = Load(Path.Combine(Model(name), file));

            model.Signature.Should().Be($"{mixer} language model 1E-05");
            model.Weights.ContainsKey("lm_head.weight").Should().Be(!tied);
            model.Vocabulary.Should().BeNull();
        }
    }

    [TestCase("mamba.bin", "pytorch_model.bin", "")]
    [TestCase("mamba-training.pt", "epoch-2.pt", "epoch-2.pt")]
    public void The_state_spaces_layout_gives_the_same_model(string fixture, string name, string opened)
    {
        using var folder = new TemporaryFolder();
        File.Copy(Fixture(fixture), folder[name]);
        folder.WriteJson("config.json", StateSpacesConfig);

        ShouldBeTheReferenceMamba(folder[opened]);
    }

    [TestCase("model.safetensors")]
    [TestCase("pytorch_model.bin")]
    public void Shards_give_the_same_model(string name)
    {
        using var folder = new TemporaryFolder();
        WriteShards(folder, name);

        ShouldBeTheReferenceMamba(folder.Path);
    }

    [Test]
    [Platform(Exclude = "Win")]
    public void A_snapshot_of_links_opens_and_saving_over_it_spares_the_blobs()
    {
        using var blobs = new TemporaryFolder();
        using var snapshot = new TemporaryFolder();
        WriteShards(blobs, "model.safetensors");
        foreach (string name in blobs.Names())
            File.CreateSymbolicLink(snapshot[name], Path.GetRelativePath(snapshot.Path, blobs[name]));
        ShouldBeTheReferenceMamba(snapshot.Path);

        CheckpointWriter.Save(snapshot.Path, Named(("D", Ramp(1))), [], CompanionFiles.None);
        ShouldBeTheReferenceMamba(blobs.Path);
    }

    [TestCase("../outside.safetensors", "*'../outside.safetensors'*not a file inside*")]
    [TestCase("a/../../outside", "*not a file inside*")]
    [TestCase("..\\\\outside", "*not a file inside*")]
    [TestCase("/outside", "*not a file inside*")]
    [TestCase("C:outside", "*not a file inside*")]
    [TestCase("absent.safetensors", "*shard 'absent.safetensors'*is missing*")]
    [TestCase("pointer", "*pointer is a Git LFS pointer*")]
    [TestCase("other", "*tensor 'x'*other, which lacks it*")]
    public void A_bad_shard_is_refused_by_name(string shard, string message)
    {
        using var folder = new TemporaryFolder();
        File.WriteAllText(folder["pointer"], "version https://git-lfs.github.com/spec/v1\n");
        TensorFile.Save(folder["other"], Named(("y", Ramp(1))));
        folder.WriteJson("model.safetensors.index.json", $"{{'weight_map': {{'x': '{shard}'}}}}");

        ShouldRefuse(() => Load(folder.Path), message);
    }

    [Test]
    public void A_folder_without_weights_says_what_it_lacks()
    {
        using var folder = new TemporaryFolder();
        ShouldRefuse(() => Load(folder["absent"]), "*does not exist*");
        ShouldRefuse(() => Load(folder.Path), "*no weights*model.safetensors*pytorch_model.bin*");
        folder.Write("model-00001-of-00002.safetensors", [1]);
        ShouldRefuse(() => Load(folder.Path), "*index.json, is missing*");
    }

    [TestCase("null", 0, true)]
    [TestCase("true", 1, false)]
    [TestCase("false", 0, false)]
    public void A_stored_head_is_tied_only_if_it_equals_the_embeddings_and_the_config_allows(
        string declared, int change, bool tied)
    {
        var weights = new InitialWeights(1).LanguageModel(10_000, 8, layers: 1);
        var head = weights["lm_head.weight"] = TensorData.From(weights[Embeddings].ToArray<float>(), 10_000, 8);
        head.AsSpan<float>()[^1] += change;
        using var model = Pgf.Model.FromWeights(weights, $"{{\"tie_word_embeddings\": {declared}}}", TestDevice.Cpu);

        model.Weights.ContainsKey("lm_head.weight").Should().Be(!tied);
    }

    [Test]
    public void A_bare_block_ignores_an_unrelated_config()
    {
        using var folder = new TemporaryFolder();
        folder.WriteJson("config.json", "{'model_type': 'bert'}");
        TensorFile.Save(folder["block"], new InitialWeights(1).MambaBlock(2));
        using var block = Load(folder["block"]);

        block.Signature.Should().Be("mamba block");
    }

    [TestCase("mamba")]
    [TestCase("falcon-mamba")]
    [TestCase("mamba2")]
    public void A_saved_checkpoint_reopens_the_same_and_has_the_sizes_that_transformers_needs(string name)
    {
        using var folder = new TemporaryFolder();
        using var file = TensorFile.Open(Path.Combine(Model(name), "model.safetensors"));
        string config = File.ReadAllText(Path.Combine(Model(name), "config.json")).Replace("1e-05", "3e-7");
        using var original = Pgf.Model.FromWeights(file, config, TestDevice.Cpu);
        var letters = new Dictionary<char, int> { ['A'] = 0, ['"'] = 1, ['N'] = 4 };
        using var lettered = original.WithVocabulary(new(letters));
        lettered.Save(folder["new/model"]);
        using var saved = Load(folder["new/model"]);

        saved.Weights.ShouldEqual(original.Weights);
        saved.Signature.Should().Be(original.Signature).And.EndWith("3E-07");
        saved.Vocabulary!.Letters.Should().Equal(letters);
        Sizes(folder["new/model"]).Should().Equal(Sizes(Model(name)));

        static List<double?> Sizes(string model) => JsonText.Read(Path.Combine(model, "config.json"), root =>
            "vocab_size hidden_size state_size conv_kernel num_heads head_dim".Split(' ')
                .Select(key => root[key].Number()).ToList());
    }

    [Test]
    public void A_failed_save_changes_nothing()
    {
        using var folder = new TemporaryFolder();
        CheckpointWriter.Save(folder.Path, Named(("D", Ramp(2))), [1], CompanionFiles.None);
        var closed = TensorFile.Open(folder["model.safetensors"]);
        closed.Dispose();

        foreach (string target in new[] { folder.Path, folder["new"] })
        {
            FluentActions.Invoking(() => CheckpointWriter.Save(target, closed, [2], CompanionFiles.None))
                .Should().Throw<ObjectDisposedException>();
        }

        File.ReadAllBytes(folder["config.json"]).Should().Equal(1);
        folder.Names().Should().Equal("config.json", "model.safetensors");
    }

    private static void WriteShards(TemporaryFolder folder, string name)
    {
        var map = new Dictionary<string, string>();
        foreach (string shard in new[] { "mamba-1.bin", "mamba-2.bin" })
        {
            using var file = TensorFile.Open(Fixture(shard));
            if (name.EndsWith(".bin", StringComparison.Ordinal))
                File.Copy(Fixture(shard), folder[shard]);
            else
                TensorFile.Save(folder[shard], file);
            foreach (string tensor in file.Keys)
                map[tensor] = shard;
        }

        folder.WriteJson(name + ".index.json", JsonSerializer.Serialize(new { weight_map = map }));
        folder.WriteJson("config.json", StateSpacesConfig);
    }

    private static void ShouldBeTheReferenceMamba(string path)
    {
        using Model expected = Load(Model("mamba")), actual = Load(path);
        actual.Weights.ShouldEqual(expected.Weights);
        actual.Signature.Should().Be(expected.Signature);
    }

    private static Model Load(string path) => Pgf.Model.Load(path, TestDevice.Cpu);
}
