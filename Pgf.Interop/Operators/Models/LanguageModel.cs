using Pgf.Files;
using Pgf.Graphs;

namespace Pgf.Models;

/// <summary>Embeddings, residual layers of one mixer, a final norm, and a head that gives the logits.</summary>
internal sealed class LanguageModel(CheckpointConfig config, Mixer mixer) : Architecture
{
    public const string Ids = "input_ids";
    public const string Embeds = "inputs_embeds";

    public override string Signature =>
        FormattableString.Invariant($"{mixer.Signature} language model {config.NormEpsilon}");

    public override string InputName => Embeds;

    public override string InputWeight => WeightNames.Embeddings;

    public static string LayerPrefix(int layer) => $"{WeightNames.Backbone}layers.{layer}.";

    /// <summary>The embedding table, which sets the axes "tokens" and "features".</summary>
    public static Signal Embeddings(Graph graph) => graph.Shared(WeightNames.Embeddings, "tokens", "features");

    /// <summary>The first layer's input, from whichever of the two forms was given.</summary>
    public static Signal Input(Graph graph)
    {
        var table = Embeddings(graph);
        if (graph.Has(Ids) && graph.Has(Embeds))
            throw new InputException($"Both {Ids} and {Embeds} are given. A language model takes one of them.");
        return graph.Has(Embeds)
            ? graph.PerStep(Embeds, "features")
            : table.Embed(graph.Indices(Ids, 0, graph.Size("tokens") - 1), graph.Size("features"));
    }

    /// <summary>The count of layers: those that the weights hold, and no fewer than the config promises.</summary>
    public int Layers(Func<string, bool> has)
    {
        int layers = 0;
        while (layers < config.Layers || has(LayerPrefix(layers) + "norm.weight"))
        {
            if (!has(LayerPrefix(layers++) + "norm.weight"))
                break;
        }

        return layers;
    }

    public override void Define(Graph graph) => graph.Output("y", Logits(Input(graph)), "tokens");

    /// <summary>The whole model after its embedding.</summary>
    public Signal Logits(Signal x)
    {
        for (int layer = 0, layers = Layers(x.Graph.Has); layer < layers; layer++)
            x = Layer(layer, x);
        return Head(x);
    }

    public Signal Layer(int layer, Signal x)
    {
        var weight = x.Graph.Shared(LayerPrefix(layer) + "norm.weight", "features");
        return mixer.Apply(LayerPrefix(layer) + "mixer.", x.RmsNorm(config.NormEpsilon, weight), residual: x);
    }

    public Signal Head(Signal x)
    {
        var graph = x.Graph;
        var normed = x.RmsNorm(config.NormEpsilon, graph.Shared(WeightNames.Backbone + "norm_f.weight", "features"));
        return config.TiedHead == false || graph.Has(WeightNames.Head)
            ? Architecture.Linear(normed, "lm_head", "tokens")
            : normed.Project(Embeddings(graph));
    }
}
