using System.Text.Json;
using Pgf.Files;
using Pgf.Models;
using Pgf.Tests.Files;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Models;

/// <summary>A model stays the same model when it is saved, rebuilt from its weights, or derived from.</summary>
public sealed class SavingTests
{
    private static readonly TensorData Ids = TensorData.From([1, 4, 2, 6, 0, 3, 3, 5], 1, 8);

    private static readonly Dictionary<string, string> Tokenizer = new()
    {
        ["tokenizer.json"] = """{"model": {"type": "BPE", "vocab": {"A": 0, "C": 1, "AC": 2}, "merges": ["A C"]}}""",
        ["merges.txt"] = "#version: 0.2\r\nA C\r\n",
        ["special_tokens_map.json"] = "{}",
        ["generation_config.json"] = """{"eos_token_id": 0}""",
    };

    private static string[] Kinds =>
        ["mamba", "falcon-mamba", "mamba2", "mamba3", "layer-norm-mlp", "caduceus", "caduceus-mamba2"];

    [Test]
    public void Every_config_key_and_tokenizer_file_comes_back_unchanged(
        [ValueSource(nameof(Kinds))] string name, [Values] bool trained)
    {
        using TemporaryFolder source = CopyOf(name), target = new();
        string config = File.ReadAllText(source["config.json"]).Replace(
            "\"vocab_size\"", "\"café\": {\"x\": [NaN, -Infinity, \"?\", 1.50]}, \"none\": null, \"vocab_size\"");
        File.WriteAllText(source["config.json"], config);
        foreach (var (file, contents) in Tokenizer)
            File.WriteAllText(source[file], contents);
        using var model = Model.Load(source.Path, TestDevice.Cpu);
        using var trainer = new Trainer(model, Loss.CrossEntropy, new AdamW());

        Action<string> save = trained ? trainer.Save : model.Save;
        save(target.Path);

        JsonText.Spellings(File.ReadAllText(target["config.json"])).Should().Contain(JsonText.Spellings(config));
        Tokenizer.Keys.ToDictionary(file => file, file => File.ReadAllText(target[file])).Should().Equal(Tokenizer);
        using var saved = Model.Load(target.Path, TestDevice.Cpu);
        Error(saved.Run(Ids), model.Run(Ids)).Should().Be(0);
    }

    [Test]
    public void A_model_rebuilt_from_its_weights_is_the_same([ValueSource(nameof(Kinds))] string name)
    {
        using var model = Model.Load(Sample.Model(name), TestDevice.Cpu);
        using var copy = Model.FromWeights(InMemory(model), model.ConfigJson, TestDevice.Cpu);
        using var ofCopy = Model.FromWeights(copy.Weights, TestDevice.Cpu);
        using var ofTensors = Model.FromWeights(model.Weights.ToDictionary(), TestDevice.Cpu);

        foreach (var rebuilt in new[] { copy, ofCopy, ofTensors })
            Error(rebuilt.Run(Ids), model.Run(Ids)).Should().Be(0);
    }

    [Test]
    public void A_model_of_other_sizes_is_saved_with_its_own()
    {
        using var folder = new TemporaryFolder();
        using var model = Model.Load(Sample.Model("mamba"), TestDevice.Cpu);
        using var other = model.WithWeights(new InitialWeights(1).LanguageModel(9, 10, layers: 3, states: 5));

        other.Save(folder.Path);

        var config = new Config(File.ReadAllText(folder["config.json"]), "");
        "vocab_size hidden_size num_hidden_layers state_size".Split(' ').Select(key => config[key].Count())
            .Should().Equal(9, 10, 3, 5);
    }

    [Test]
    public void A_derived_model_outlasts_its_parent_and_their_files_close_with_the_last([Values] bool withWeights)
    {
        using var folder = new TemporaryFolder();
        var parent = Model.Load(Sample.Model("mamba2"), TestDevice.Cpu);
        var expected = parent.Run(Ids);
        var weights = parent.Weights.ToDictionary();
        var derived = withWeights ? parent.WithWeights(weights) : Model.FromWeights(weights, TestDevice.Cpu);

        parent.Dispose();
        parent.Dispose();

        Error(derived.Run(Ids), expected).Should().Be(0);
        derived.Save(folder.Path);
        derived.Dispose();
        Action[] uses =
        [
            () => derived.Run(Ids), () => derived.Save(folder.Path), () => parent.WithWeights(weights),
            () => weights.Values.First().ToArray<float>(),
        ];
        foreach (var use in uses)
            use.Should().Throw<ObjectDisposedException>().Which.ObjectName.Should().Be("Pgf.Model");
    }

    [Test]
    public void A_flow_saves_its_state_after_its_model_is_disposed()
    {
        using var folder = new TemporaryFolder();
        using Model first = Model.Load(Sample.Model("mamba"), TestDevice.Cpu),
            second = Model.Load(Sample.Model("mamba"), TestDevice.Cpu);
        using RunFlow flow = first.StartRun(), resumed = second.StartRun();
        var piece = new ModelInputs { InputIds = Ids };
        flow.Push([piece]);

        first.Dispose();
        flow.Save(folder["state"]);

        resumed.Resume(folder["state"]);
        Error(resumed.Push([piece])[0].Y, flow.Push([piece])[0].Y).Should().Be(0);
    }

    [TestCase("mamba", "num_hidden_layers", "1", "*num_hidden_layers is '1'*2 layers*")]
    [TestCase("mamba", "num_hidden_layers", "3", "*num_hidden_layers is '3'*2 layers*")]
    [TestCase("mamba", "use_conv_bias", "false", "*use_conv_bias is 'false'*layers.0.mixer.conv1d.bias*")]
    [TestCase("mamba", "use_bias", "true", "*use_bias is 'true'*no in_proj.bias*")]
    [TestCase("mamba", "model_type", "mamba2", "*model_type is 'mamba2'*x_proj.weight*")]
    [TestCase("mamba", "tie_word_embeddings", "false", "*tie_word_embeddings is 'false'*no lm_head.weight*")]
    [TestCase("mamba", "rms_norm", "false", "*rms_norm is 'false'*no norm_f.bias*")]
    [TestCase("mamba", "d_intermediate", "8", "*d_intermediate is '8'*no MLP*")]
    [TestCase("layer-norm-mlp", "d_intermediate", "0", "*d_intermediate is '0'*mlp.fc2.weight*")]
    [TestCase("layer-norm-mlp", "ssm_cfg.conv_bias", "false", "*ssm_cfg.conv_bias is 'false'*conv1d.bias*")]
    [TestCase("caduceus", "n_layer", "4", "*n_layer is '4'*2 layers*")]
    [TestCase("caduceus", "rcps", "false", "*rcps is 'false'*mixer.submodule*")]
    [TestCase("caduceus", "fused_add_norm", "false", "*fused_add_norm is 'false'*no norm_f.submodule*")]
    [TestCase("caduceus", "bidirectional", "false", "*bidirectional is 'false'*mamba_rev*")]
    [TestCase("caduceus", "complement_map.7", "7", "*complement_map.7 is '7'*has 10*")]
    [TestCase("mamba2", "n_group", "2", "*no option 'n_group'*'n_groups'*")]
    public void A_config_that_contradicts_the_weights_is_refused_naming_both(
        string name, string key, string value, string message) => Sample.ShouldRefuse(
        () => Model.Load(Sample.Model(name), TestDevice.Cpu, new Dictionary<string, string> { [key] = value }),
        message);

    [TestCase("ACGTN", "acgtnACGT", "ACGTNACGT")]
    [TestCase("acgt", "ACgt", "acgt")]
    public void A_saved_tokenizer_folds_case_and_keeps_the_mask(string letters, string text, string folded)
    {
        using var folder = new TemporaryFolder();
        var vocabulary = new Vocabulary(letters.ToDictionary(letter => letter, letter => letters.IndexOf(letter)), 6);
        using var model = Model.Load(Sample.Model("mamba"), TestDevice.Cpu);
        using var lettered = model.WithVocabulary(vocabulary);

        lettered.Save(folder.Path);

        using var json = JsonDocument.Parse(File.ReadAllText(folder["tokenizer.json"]));
        json.RootElement.GetProperty("normalizer").GetProperty("normalizers").EnumerateArray()
            .Aggregate(text, (sofar, rule) => sofar.Replace(
                rule.GetProperty("pattern").GetProperty("String").GetString()!,
                rule.GetProperty("content").GetString()))
            .Should().Be(folded);
        using var saved = Model.Load(folder.Path, TestDevice.Cpu);
        saved.Vocabulary!.HasIdsOf(vocabulary).Should().BeTrue();
    }

    [Test]
    public void The_tokenizer_of_a_model_that_is_saved_over_does_not_hide_the_new_one()
    {
        using TemporaryFolder source = CopyOf("mamba"), target = new();
        File.WriteAllText(source["vocab.txt"], "C\nA\n");
        File.WriteAllText(target["tokenizer.json"], Tokenizer["tokenizer.json"]);
        using var model = Model.Load(source.Path, TestDevice.Cpu);

        model.Save(target.Path);

        using var saved = Model.Load(target.Path, TestDevice.Cpu);
        saved.Vocabulary!.Letters['A'].Should().Be(1);
    }

    private static TensorSet InMemory(Model model) => TensorSet.Of(model.Weights.Select(pair =>
        KeyValuePair.Create(pair.Key, TensorData.From(pair.Value.ToArray<float>(), pair.Value.Shape))));

    private static TemporaryFolder CopyOf(string name)
    {
        var folder = new TemporaryFolder();
        foreach (string path in Directory.GetFiles(Sample.Model(name)))
            File.Copy(path, folder[Path.GetFileName(path)]);
        return folder;
    }
}
