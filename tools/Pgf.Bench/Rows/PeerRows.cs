using Pgf.Bench.Measuring;
using Pgf.Bench.Peers;
using Pgf.Bench.Workloads;
using Pgf.Models;

namespace Pgf.Bench.Rows;

/// <summary>Derivatives against JAX and PyTorch, and a language model's values against llama.cpp.</summary>
internal static class PeerRows
{
    private const int Steps = 16_384, Channels = Layer.Width, States = Layer.States;
    private const int HeadSteps = 4096, Heads = 8, HeadWidth = 64;

    /// <summary>With float16 weights llama.cpp rounds every product's input to float16 too. Pgf does not.</summary>
    private const double HalfTolerance = 5e-3;

    public static Table Table { get; } = new(
        "peers",
        "Against JAX, PyTorch and llama.cpp, on the same tensors",
        new("selective-jvp", Selective),
        new("layer-jvp", bench => PgfLayer(bench, Call.Jvp, "tangent.u", Target.AtLeast(6))),
        new("layer-grad", bench => PgfLayer(bench, Call.Grad, "grad.y", Target.AtLeast(10))),
        new("ssd-jvp", Ssd),
        new("delta-jvp", GatedDelta),
        new("prompt", bench => LanguageModel(bench, Call.Run, 512, Precision.Float32, Target.AtLeast(4))),
        new("token-f32", bench => LanguageModel(bench, Call.Step, 16, Precision.Float32, Target.AtLeast(1.2))),
        new("token-f16", bench => LanguageModel(bench, Call.Step, 16, Precision.Float16, Target.AtLeast(1.3))));

    private static Line[] Selective(Bench bench)
    {
        var draw = new Draw();
        var inputs = WithDirections(draw, new()
        {
            ["u"] = draw.Noise(Steps, Channels),
            ["delta"] = draw.Uniform(0.001, 0.1, Steps, Channels),
            ["B"] = draw.Noise(Steps, States),
            ["C"] = draw.Noise(Steps, States),
        });
        inputs["A"] = Draw.Filled(index => -1 - (index % States), Channels, States);
        return Derivatives(
            bench, new("selective", inputs), Call.Jvp, $"selective jvp, D = {Channels}, N = {States}, L = {Steps:N0}",
            Work.Updates((double)Steps * Channels * States, Derivative.Jvp), Target.AtLeast(5));
    }

    private static Line[] PgfLayer(Bench bench, Call call, string seed, Target target)
    {
        var inputs = TensorSet.Of(Layer.Sequence(Steps).Where(pair => pair.Key == "u" || pair.Key == seed));
        return Derivatives(
            bench,
            new("pgf-layer", inputs, new InitialWeights(seed: 1).PgfLayer(Channels, States, window: 1)),
            call,
            $"PGF layer {$"{call}".ToLowerInvariant()}, D = {Channels}, L = {Steps:N0}",
            call == Call.Jvp ? Layer.Work(Derivative.Jvp, Steps) : Work.Steps(Steps),
            target);
    }

    private static Line[] Ssd(Bench bench)
    {
        var draw = new Draw();
        var inputs = WithDirections(draw, new()
        {
            ["x"] = draw.Noise(HeadSteps, Heads, HeadWidth),
            ["dt"] = draw.Uniform(0.001, 0.1, HeadSteps, Heads),
            ["B"] = draw.Noise(HeadSteps, 1, HeadWidth),
            ["C"] = draw.Noise(HeadSteps, 1, HeadWidth),
        });
        inputs["A"] = Draw.Filled(head => -1 - head, Heads);
        return Derivatives(
            bench, new("ssd", inputs), Call.Jvp, $"ssd jvp, H = {Heads}, P = N = {HeadWidth}, L = {HeadSteps:N0}",
            Work.Updates((double)HeadSteps * Heads * HeadWidth * HeadWidth, Derivative.Jvp), Target.AtLeast(4));
    }

    private static Line[] GatedDelta(Bench bench)
    {
        Scan delta = Scan.Named("gated-delta"), gla = Scan.Named("gla");
        var inputs = TensorSet.Of(
            delta.Tensors.Select(pair => KeyValuePair.Create(pair.Key, pair.Value.Reshape(pair.Value.Shape[1..]))));
        using var comparison = new Comparison(bench, new("gated-delta", WithDirections(new Draw(), inputs)));
        var ours = comparison.Add(Call.Jvp, $"gated-delta jvp, {delta.Shape}", delta.Work(Derivative.Jvp));
        var outer = gla.Prepare(bench.Device, Derivative.Jvp).As("Pgf's gla jvp", gla.Work(Derivative.Jvp));
        return comparison.Time(
        [
            .. comparison.Against(ours, Peer.Jax, Target.AtLeast(2.5)),
            .. comparison.Against(ours, Peer.ShardedJax),
            new(ours.Contender, outer, Target.AtLeast(0.5)),
        ]);
    }

    /// <summary>mamba-130m's layers, with a vocabulary so small that they are all the work.</summary>
    private static Line[] LanguageModel(Bench bench, Call call, int tokens, Precision projections, Target target)
    {
        const int Vocabulary = 16;
        var weights = new InitialWeights(seed: 1).LanguageModel(Vocabulary, width: 768, layers: 24);
        string[] names = [.. weights.Keys.Where(key => key.EndsWith("proj.weight", StringComparison.Ordinal))];
        foreach (string name in names)
            weights[name] = Scan.Stored(weights[name], projections);
        var ids = TensorData.From(new Random(1).GetItems([.. Enumerable.Range(0, Vocabulary)], tokens), 1, tokens);
        using var comparison = new Comparison(bench, new("mamba", new ModelInputs { InputIds = ids }, weights));
        string pace = call == Call.Step ? "one token" : $"{tokens} tokens";
        var ours = comparison.Add(
            call, $"mamba-130m, {$"{projections}".ToLowerInvariant()}, {pace} a call", new(tokens, "tokens"));
        double tolerance = projections == Precision.Float32 ? Check.PeerTolerance : HalfTolerance;
        return comparison.Time(
        [
            new(ours.Contender),
            .. comparison.Against(ours, Peer.Llama, target, tolerance),
            .. comparison.Against(ours, Peer.CondaLlama, target, tolerance),
        ]);
    }

    private static Line[] Derivatives(Bench bench, Problem problem, Call call, string name, Work work, Target target)
    {
        using var comparison = new Comparison(bench, problem);
        var ours = comparison.Add(call, name, work);
        return comparison.Time(
        [
            new(ours.Contender),
            .. comparison.Against(ours, Peer.Jax, target),
            .. comparison.Against(ours, Peer.ShardedJax),
            .. comparison.Against(ours, Peer.PyTorch),
        ]);
    }

    private static TensorSet WithDirections(Draw draw, TensorSet inputs)
    {
        foreach (var (name, tensor) in inputs.ToList())
            inputs["tangent." + name] = draw.Uniform(-0.2, 0.2, [.. tensor.Shape]);
        return inputs;
    }
}
