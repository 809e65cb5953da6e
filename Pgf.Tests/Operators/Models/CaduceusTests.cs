using Pgf.Models;
using Pgf.Tests.Files;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Models;

/// <summary>What the reference cases do not show of Caduceus.</summary>
public sealed class CaduceusTests
{
    private const int Length = 23;

    private static readonly int[] Complement = [3, 2, 1, 0, 4];
    private static readonly int[] Bases = new Random(1).GetItems([0, 1, 2, 3, 4], Length);

    private static string[] Cases => ["caduceus", "caduceus-plain", "caduceus-unfused", "caduceus-mamba2"];

    [Test]
    public void A_file_with_tied_copies_under_a_wrapper_gives_the_same_model([ValueSource(nameof(Cases))] string name)
    {
        using var folder = new TemporaryFolder();
        using var original = Model.Load(Sample.Model(name), TestDevice.Cpu);
        var stored = original.Weights.ToDictionary(pair => "model." + pair.Key, pair => pair.Value);
        foreach (var (key, tensor) in stored.Where(pair => pair.Key.Contains("_proj.") && !pair.Key.Contains("x_proj")
            && !pair.Key.Contains("dt_proj")).ToList())
        {
            stored[key.Replace("mamba_fwd", "mamba_rev")] = tensor;
        }

        stored[name == "caduceus-plain" ? "model.lm_head.weight" : "model.lm_head.lm_head.weight"] =
            stored.Single(pair => pair.Key.Contains("word_embeddings")).Value;
        TensorFile.Save(folder["last.safetensors"], stored);
        File.Copy(Path.Combine(Sample.Model(name), "config.json"), folder["config.json"]);

        using var model = Model.Load(folder["last.safetensors"], TestDevice.Cpu);

        model.Weights.ShouldEqual(original.Weights);
        model.Signature.Should().Be(original.Signature);
    }

    [Test]
    public void Saving_gives_the_makers_tensors_back([ValueSource(nameof(Cases))] string name)
    {
        using var folder = new TemporaryFolder();
        using var model = Model.Load(Sample.Model(name), TestDevice.Cpu);

        model.Save(folder.Path);

        ReferenceCase.Load(folder["model.safetensors"])
            .ShouldEqual(ReferenceCase.Load(Path.Combine(Sample.Model(name), "model.safetensors")));
    }

    [Test]
    public void A_new_model_reopens_the_same([Values] bool bothStrands)
    {
        using var folder = new TemporaryFolder();
        var draw = new InitialWeights(1);
        using var model = Model.FromWeights(
            bothStrands ? draw.Caduceus(Complement, 6, layers: 1, 3) : draw.Caduceus(5, 6, layers: 1, 3),
            TestDevice.Cpu);
        using var derived = model.WithWeights(model.Weights.ToDictionary());

        derived.Save(folder.Path);

        using var saved = Model.Load(folder.Path, TestDevice.Cpu);
        Error(saved.Run(Ids(Bases)), model.Run(Ids(Bases))).Should().Be(0);
        saved.ConfigJson.Should().Contain("\"d_state\": 3").And.Contain("\"pad_vocab_size_multiple\": 1");
    }

    [Test]
    public void The_other_strand_gets_the_complementary_logits([Values(1, 2, 3)] int layers)
    {
        using var model = BothStrands(layers, TestDevice.Cpu);

        float[] forward = model.Run(Ids(Bases)).ToArray<float>();
        float[] reverse = model.Run(Ids(Enumerable.Reverse(Bases).Select(id => Complement[id]))).ToArray<float>();

        var mirrored = Fill(index => reverse[((Length - 1 - (index / 5)) * 5) + Complement[index % 5]], 1, Length, 5);
        Error(TensorData.From(forward, 1, Length, 5), mirrored).Should().BeLessThan(1e-6);
    }

    /// <summary>The reference cases all have two layers, and add their two directions.</summary>
    [TestCase(1, "add")]
    [TestCase(3, "add")]
    [TestCase(2, "ew_multiply")]
    public void It_equals_two_towers_over_flipped_copies(int layers, string strategy)
    {
        using var model = Model.FromWeights(
            new InitialWeights(3).Caduceus(Complement, 6, layers, states: 3),
            $$"""{"bidirectional_strategy": "{{strategy}}"}""",
            TestDevice.Cpu);

        double[][] first = Tower(model, Bases, layers, strategy == "add");
        int[] opposite = [.. Flip(Bases).Select(id => Complement[id])];
        double[][] second = Flip(Tower(model, opposite, layers, strategy == "add"));

        double Logit(int step, int token) => first[step][token] + second[step][Complement[token]];
        var expected = Fill(
            index => Logit(index / 5, layers % 2 == 1 ? Complement[index % 5] : index % 5), 1, Length, 5);
        Error(model.Run(Ids(Bases)), expected).Should().BeLessThan(2e-6);
    }

    [Test]
    public void Embeddings_hold_both_strands_and_a_mix_of_tokens_gives_them([EveryDevice] TestDevice device)
    {
        using var model = BothStrands(layers: 2, device.Device);
        float[] table = model.Weights[Caduceus.Words + "embedding.weight"].ToArray<float>();
        IEnumerable<float> Row(int id) => table.Skip(6 * id).Take(6);
        var embeddings = TensorData.From(
            [.. Bases.SelectMany(id => Row(id).Concat(Row(Complement[id]).Reverse()))], 1, Length, 12);
        var kind = (LanguageModel)model.Architecture;
        var ofMix = new DerivedOperator(
            model, "mix", graph => graph.Output("y", kind.Logits(kind.EmbedMix(graph.PerStep("mix", 5))), 5));
        var oneHot = new TensorSet { ["mix"] = Fill(index => Bases[index / 5] == index % 5 ? 1 : 0, 1, Length, 5) };

        var expected = model.Run(Ids(Bases));

        Error(model.Run(embeddings), expected).Should().BeLessThan(1e-6);
        Error(ofMix.Run(oneHot).Y, expected).Should().BeLessThan(1e-6);
        kind.IsCausal.Should().BeFalse();
    }

    [Test]
    public void A_packed_sequence_gives_what_it_gives_alone([EveryDevice] TestDevice device)
    {
        using var model = BothStrands(layers: 2, device.Device);
        var reset = TensorData.From([.. Enumerable.Range(0, Length).Select(step => step is 5 or 16)], 1, Length);

        var packed = model.Run(new ModelInputs { InputIds = Ids(Bases), Reset = reset }, new() { TileSteps = 7 });

        Error(packed.Y.Steps(5, 11), model.Run(Ids(Bases[5..16]))).Should().BeLessThan(1e-6);
    }

    /// <summary>One strand as the makers' fused code has it: reversed in time and channels before each layer.</summary>
    private static double[][] Tower(Model model, int[] ids, int layers, bool adds)
    {
        static double[][] Rows(TensorData tensor) => [.. tensor.ToArray<double>().Chunk(6)];
        static double[][] Norm(double[][] x) => [.. x.Select(
            row => row.Select(value => value / Math.Sqrt(row.Average(other => other * other) + 1e-5)).ToArray())];
        double[][] Block(int layer, string direction, double[][] u)
        {
            string prefix = $"{Caduceus.Backbone}layers.{layer}.mixer.submodule.mamba_";
            var weights = TensorSet.Of(
                TensorSet.Of(model.Weights, prefix + "fwd.").Concat(TensorSet.Of(model.Weights, prefix + direction)));
            using var block = Model.FromWeights(weights, TestDevice.Cpu);
            return Rows(block.Run(TensorData.From([.. u.SelectMany(row => row)], Length, 6)));
        }

        double[][] table = Rows(model.Weights[Caduceus.Words + "embedding.weight"]);
        double[][] x = [.. ids.Select(id => table[id])];
        for (int layer = 0; layer < layers; layer++)
        {
            x = [.. Flip(x).Select(Flip)];
            double[][] ahead = Block(layer, "fwd.", Norm(x)), back = Flip(Block(layer, "rev.", Flip(Norm(x))));
            x = [.. x.Select((row, t) => row.Select((value, column) =>
                value + (adds ? ahead[t][column] + back[t][column] : ahead[t][column] * back[t][column])).ToArray())];
        }

        return [.. Norm(layers % 2 == 1 ? Flip(x) : x)
            .Select(row => table.Select(token => token.Zip(row, (a, b) => a * b).Sum()).ToArray())];
    }

    private static T[] Flip<T>(T[] items) => [.. Enumerable.Reverse(items)];

    private static Model BothStrands(int layers, Device device) =>
        Model.FromWeights(new InitialWeights(2).Caduceus(Complement, 6, layers, states: 3), device);

    private static TensorData Ids(IEnumerable<int> ids) => TensorData.From([.. ids], 1, ids.Count());
}
