using System.Text.Json;
using Pgf.Files;
using Pgf.Tests.Support;
using static Pgf.Tests.Files.Sample;

namespace Pgf.Tests.Files;

public class CheckpointTests
{
    private const string Embeddings = "backbone.embeddings.weight";
    private const string StateSpacesConfig =
        "{'d_model': 6, 'n_layer': 2, 'vocab_size': 7, 'ssm_cfg': {}, 'rms_norm': true}";

    [TestCase("mamba", "Mamba", true, null)]
    [TestCase("falcon-mamba", "FalconMamba", false, null)]
    [TestCase("mamba2", "Mamba2", false, 2)]
    public void The_reference_checkpoints_open_by_folder_or_by_file(string name, string kind, bool tied, int? groups)
    {
        foreach (string file in new[] { "", "model.safetensors", "config.json" })
        {
            using var checkpoint = Checkpoint.Open(Path.Combine(Model(name), file));

            checkpoint.Config.Should().Be(new CheckpointConfig
            {
                Kind = Enum.Parse<ModelKind>(kind),
                Layers = 2,
                VocabularySize = 7,
                TiedHead = tied,
                Groups = groups,
            });
            checkpoint.Tensors.ContainsKey("lm_head.weight").Should().Be(!tied);
            checkpoint.Letters.Should().BeNull();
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

        Checkpoint.Save(snapshot.Path, Named(("D", Ramp(1))), new CheckpointConfig());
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

        ShouldRefuse(() => Checkpoint.Open(folder.Path), message);
    }

    [Test]
    public void A_folder_without_weights_says_what_it_lacks()
    {
        using var folder = new TemporaryFolder();
        ShouldRefuse(() => Checkpoint.Open(folder["absent"]), "*does not exist*");
        ShouldRefuse(() => Checkpoint.Open(folder.Path), "*no weights*model.safetensors*pytorch_model.bin*");
        folder.Write("model-00001-of-00002.safetensors", [1]);
        ShouldRefuse(() => Checkpoint.Open(folder.Path), "*index.json, is missing*");
    }

    [TestCase("null", 0, true)]
    [TestCase("true", 1, false)]
    [TestCase("false", 0, false)]
    public void A_stored_head_is_tied_only_if_it_equals_the_embeddings_and_the_config_allows(
        string declared, int change, bool tied)
    {
        using var folder = new TemporaryFolder();
        var head = Ramp(300, 300);
        head.AsSpan<float>()[^1] += change;
        TensorFile.Save(folder["model.safetensors"], Named((Embeddings, Ramp(300, 300)), ("lm_head.weight", head)));
        folder.WriteJson("config.json", $"{{'model_type': 'mamba', 'tie_word_embeddings': {declared}}}");
        using var checkpoint = Checkpoint.Open(folder.Path);

        checkpoint.Config.TiedHead.Should().Be(tied);
        checkpoint.Tensors.Should().HaveCount(tied ? 1 : 2);
    }

    [Test]
    public void A_bare_block_ignores_an_unrelated_config_and_a_missing_feature_shows_in_names()
    {
        using var folder = new TemporaryFolder();
        folder.WriteJson("config.json", "{'model_type': 'bert'}");
        TensorFile.Save(folder["block"], Named(("A_log", Ramp(2))));
        TensorFile.Save(folder["hybrid"], Named(("backbone.layers.0.mlp.fc1.weight", Ramp(2))));
        using var block = Checkpoint.Open(folder["block"]);

        block.Config.Should().Be(new CheckpointConfig());
        ShouldRefuse(() => Checkpoint.Open(folder["hybrid"]), "*mlp.fc1.weight*MLP block*");
    }

    [TestCase("mamba")]
    [TestCase("falcon-mamba")]
    [TestCase("mamba2")]
    public void A_saved_checkpoint_reopens_the_same_and_has_the_sizes_that_transformers_needs(string name)
    {
        using var folder = new TemporaryFolder();
        using var original = Checkpoint.Open(Model(name));
        var config = original.Config with { VocabularySize = 5, NormEpsilon = 3e-7 };
        var letters = new Dictionary<char, int> { ['A'] = 0, ['"'] = 1, ['N'] = 4 };
        Checkpoint.Save(folder["new/model"], original.Tensors, config, letters);
        using var saved = Checkpoint.Open(folder["new/model"]);

        saved.Tensors.ShouldEqual(original.Tensors);
        saved.Config.Should().Be(config);
        saved.Letters.Should().Equal(letters);
        Sizes(folder["new/model"]).Should().Equal(Sizes(Model(name)));

        static List<double?> Sizes(string model) => JsonText.Read(Path.Combine(model, "config.json"), root =>
            "vocab_size hidden_size state_size conv_kernel num_heads head_dim".Split(' ')
                .Select(key => root[key].Number()).ToList());
    }

    [Test]
    public void A_lone_block_keeps_its_config()
    {
        using var folder = new TemporaryFolder();
        var config = new CheckpointConfig { Groups = 2, TimeStepMin = 1e-9, TimeStepMax = 3 };
        Checkpoint.Save(folder.Path, Named(("A_log", Ramp(2))), config);
        using var saved = Checkpoint.Open(folder.Path);

        saved.Config.Should().Be(config);
    }

    [Test]
    public void A_failed_save_changes_nothing()
    {
        using var folder = new TemporaryFolder();
        Checkpoint.Save(folder.Path, Named(("D", Ramp(2))), new CheckpointConfig());
        var closed = TensorFile.Open(folder["model.safetensors"]);
        closed.Dispose();

        foreach (string target in new[] { folder.Path, folder["new"] })
        {
            FluentActions.Invoking(() => Checkpoint.Save(target, closed, new CheckpointConfig { Groups = 3 }))
                .Should().Throw<ObjectDisposedException>();
        }

        using var kept = Checkpoint.Open(folder.Path);
        kept.Config.Groups.Should().BeNull();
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
        using var expected = Checkpoint.Open(Model("mamba"));
        using var actual = Checkpoint.Open(path);
        actual.Tensors.ShouldEqual(expected.Tensors);
        actual.Config.Should().Be(expected.Config);
    }
}
